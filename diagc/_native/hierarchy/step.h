// The arrays of one time step, which the control and the vector arithmetic share.
#ifndef DIAGC_STEP_H
#define DIAGC_STEP_H

#include "generator.h"
#include "side_step.h"

// A step is Krogstad's exponential Runge-Kutta scheme of order 4. With N for the kernel, and
// coefficients that hold each slot's own decay exactly, its passes over the slots are:
enum Pass {
    SLOPE,   // k1 = N(y), before the first step and where a drive jumps
    FIRST,   // u = E(h/2) y + A21 k1
    SECOND,  // k2 = N(u), kept in next;  v = u + A32 (k2 - k1)
    THIRD,   // k3 = N(v);  u = E(h) y + A41 k1 + A43 k3;  next = E(h) y + B1 k1 + B2 (k2 + k3)
    FOURTH,  // k4 = N(u), kept in v;  next += B4 k4
    CHECK,   // k5 = N(next), kept in v as the next k1;  B4 (k5 - k4) estimates the error
    DEFECT,  // only in eigenbasis.h, before CHECK: tests the equation within the step
    READ,    // likewise, after a step: finds rho within it
};
enum Coefficient { E_HALF, A21, A32, E_WHOLE, A41, A43, B1, B2, B4, COEFFICIENTS };
// A large hierarchy waits for its memory. So the members do not store k2 or read y again, and next
// takes the place of k1. With these in place of three coefficients, their THIRD pass finds
// u = E(h/2) u + C41 k1 + A43 k3 and next = E(h/2) u + C1 k1 + C2 (v - u) + B2 k3.
// Their CHECK also does the FIRST pass of the next step, in case that has the same length.
constexpr int C2 = E_WHOLE, C41 = A41, C1 = B1;
enum Sum { ERROR, NORM, RELATIVE_ERROR, RELATIVE_NORM, SUMS };

constexpr int PANEL = 8, EIGEN_ARRAYS = 20;

// A product of sparse matrices, as dense panels of PANEL rows that each add to some of the cells.
struct Panels {
    int count;
    const int *starts, *columns, *rows;
    const double* values;  // PANEL for each column
};

// What eigenbasis.h needs besides.
struct Eigenbasis {
    int size, cells;  // the complex coordinates, and the real numbers that the panels work on
    Panels inward, outward;
    const double *rates, *decays;  // complex by coordinate, and as in exponential.h by slot
    double* arrays;  // EIGEN_ARRAYS for each coordinate of each slot
    double length;  // of the step
    bool has_moved, has_new_length;  // since the last FIRST pass
    int readings;
    double share, *reading;  // how far into the step READ finds rho, and where it writes it
};

struct Step {
    Generator generator;
    Kernel kernel;
    int slots;
    int singles;  // the slots after these come in pairs, and have complex coefficients
    double *y, *k1, *u, *v, *next;
    double* coefficients;  // (slots, COEFFICIENTS); a pair has the real parts, then the imaginary
    const double* weights;  // by slot: how much its square matters, and one over its usual square
    double* squared_norms;  // gains duration * y^2 in the THIRD pass, if the duration is not zero
    double duration;
    double* sums;  // by tile, after CHECK: the squared error and size, with each of the weights
    Eigenbasis eigenbasis;
    const SideStep* side;  // or null, without side arcs
};

typedef void (*TilePass)(const Step*, int pass, int tile, double* work);

#endif
