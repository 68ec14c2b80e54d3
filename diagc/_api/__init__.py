"""The public functions and classes: a thin front for the run, the record and the files."""
