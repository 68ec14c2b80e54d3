"""The compiler: diagrams, circuits, emitted Cython, binaries."""
