"""Checks the sources and binaries on disk against the definitions. It never uses the compiler."""
