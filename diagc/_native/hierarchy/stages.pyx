"""The vector arithmetic of the hierarchy's time steps, built for each instruction set."""

cdef extern from "stages.h" nogil:
    ctypedef void (*TilePass)()
    TilePass narrow "(TilePass)tile_pass<4>"
    TilePass wide "(TilePass)tile_pass<8>"

cdef extern from "eigenbasis.h" nogil:
    TilePass in_eigenbasis "(TilePass)eigen_pass"

cdef extern from "side_stages.h" nogil:
    TilePass side_pass "(TilePass)side_pass"

# By the width of a kernel's lines.
PASSES = {4: <size_t>narrow, 8: <size_t>wide}
EIGEN_PASS = <size_t>in_eigenbasis
SIDE_PASS = <size_t>side_pass
