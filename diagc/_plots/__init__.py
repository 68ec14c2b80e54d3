"""The figures of results. Import the modules late, since Matplotlib is slow to load."""

PLOT_EXTENSIONS = (".png", ".pdf", ".svg")
