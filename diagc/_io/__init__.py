"""File formats: tables, run files, results, checkpoints and plots."""
