// The coefficients of a step, from the functions phi_k(z) = sum over j of z^j / (j + k)!.
#ifndef DIAGC_EXPONENTIAL_H
#define DIAGC_EXPONENTIAL_H

#include <complex>

#include "step.h"

typedef std::complex<double> Complex;

// Writes the coefficients for a slot that decays at `rate`, over a step h.
template <typename T> static inline void krogstad(T rate, double h, T* c) {
    const T z = -h / 2 * rate;
    T e, phi1, phi2, phi3 = 1;
    if (std::norm(z) < 0.09) {  // where the recurrence below would cancel
        _Pragma("GCC unroll 16") for (int j = 14; j > 3; j--) phi3 = 1.0 + z * (1.0 / j) * phi3;
        phi3 *= 1.0 / 6;
        phi2 = 0.5 + z * phi3, phi1 = 1.0 + z * phi2, e = 1.0 + z * phi1;
    } else {
        const T inverse = 1.0 / z;
        e = std::exp(z), phi1 = (e - 1.0) * inverse;
        phi2 = (phi1 - 1.0) * inverse, phi3 = (phi2 - 0.5) * inverse;
    }
    // h phi_k(2z), by the formulas for doubling the argument.
    const T one = h / 2 * phi1 * (e + 1.0), two = h / 4 * (phi1 * phi1 + 2.0 * phi2);
    const T three = h / 8 * (e * phi3 + 0.5 * phi1 + phi2 + phi3);
    c[E_HALF] = e, c[A21] = h / 2 * phi1, c[A32] = h * phi2;
    c[E_WHOLE] = e * e, c[A41] = one - 2.0 * two, c[A43] = 2.0 * two;
    c[B1] = one - 3.0 * two + 4.0 * three, c[B2] = 2.0 * two - 4.0 * three, c[B4] = 4.0 * three - two;
}

template <typename T> static inline void of_member(T rate, double h, T* c) {
    krogstad(rate, h, c);
    const T within_u = c[E_HALF] * c[A21];
    c[C2] = c[B2] / c[A32], c[C41] = c[A41] - within_u, c[C1] = c[B1] + c[B2] - within_u;
}

// `decays` has each single's rate, and the real and imaginary part of each pair's.
static inline void set_coefficients(const Step& s, const double* decays, double h) {
    for (int slot = 0; slot < s.singles; slot++)
        of_member(decays[slot], h, s.coefficients + (size_t)slot * COEFFICIENTS);
    for (int slot = s.singles; slot < s.slots; slot += 2) {
        Complex c[COEFFICIENTS];
        of_member(Complex(decays[slot], decays[slot + 1]), h, c);
        double* parts = s.coefficients + (size_t)slot * COEFFICIENTS;
        for (int i = 0; i < COEFFICIENTS; i++) parts[i] = c[i].real(), parts[COEFFICIENTS + i] = c[i].imag();
    }
}

#endif
