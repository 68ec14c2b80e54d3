# Cython's view of the headers beside it.

from libc.stdint cimport uint32_t, uint64_t

from lanes cimport lanes, reals
from sweep cimport Circuit, Sweep

cdef extern from "blocks.h" nogil:
    void choose_layout(Sweep& sweep)
    void run_circuit(Sweep& sweep, Circuit circuit)

cdef extern from "dense.h" nogil:
    cdef cppclass Matrix:
        Matrix()
        Matrix(const double* at, size_t stride)

    void add_product(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c)
    void add_product_by_node(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c)
    void add_product_with_one_node(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c)
    void set_product(int rows, int inner, int columns, const double* a, const double* b, double* c)
    void add_multiple(size_t count, double factor, const double* x, double* y)
    double dot(int count, const double* x, const double* y)

cdef extern from "nodes.h" nogil:
    void blend_knots(
        int count, const double* weights, const double* rows, size_t spacing,
        double* out, size_t stride
    )
    void blend_knots_by_lane(
        int count, const double* powers, const double* table, reals lag, int last_cell, reals* out
    )
    void blend_nodes(
        int count, const double* weights, const double* rows, size_t spacing, double* out
    )
    void blend_nodes_and_knots(
        int count, const double* weights, const double* rows, size_t spacing,
        double* out, size_t stride
    )
    void add_times_four_by_four(size_t count, const double* x, const double* m, double* y)
    void set_times_four_by_four(size_t count, const double* x, const double* m, double* y)
    void node_polynomials(const double* powers, double x, double* out)
    void knot_polynomials(const double* powers, double x, double* out)

cdef extern from "lu.h" nogil:
    double factorise(int n, double* entries, int* pivots)
    void solve(int n, int columns, const double* factors, const int* pivots, double* x)

cdef extern from "draws.h" nogil:
    uint64_t mixed(uint64_t key, uint64_t number)
    reals two_to_the(reals power)
    reals binary_logarithm(reals x)

    cdef cppclass Coordinate:
        void start(const uint64_t* directions, uint64_t key, uint32_t first, uint32_t count)
        reals next()

    cdef cppclass Bins:
        Bins()
        Bins(reals lag, double scale)
        lanes read(const double* lines)
