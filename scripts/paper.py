"""Repeats the paper's experiments, which are in the folder paper/. See --help."""

from paper.main import main

if __name__ == "__main__":
    main()
