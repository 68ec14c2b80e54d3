// The coefficients of a step for the copies, which decay like their slot and their mode together.
#ifndef DIAGC_SIDE_EXPONENTIAL_H
#define DIAGC_SIDE_EXPONENTIAL_H

#include "exponential.h"

// `rates` has the complex rate of each mode of each group, and `decays` is as for the members.
static inline void set_side_coefficients(const SideStep& s, const double* rates, const double* decays, double h) {
    for (int mode = 0; mode < s.groups * GROUP; mode++) {
        auto write = [&](int slot, int which, Complex value) {
            const size_t line = ((size_t)(mode / GROUP) * s.slots + slot) * COEFFICIENTS + which;
            float* parts = s.coefficients + line * LINE + mode % GROUP;
            parts[0] = value.real(), parts[GROUP] = value.imag();
        };
        const Complex rate(rates[2 * mode], rates[2 * mode + 1]);
        Complex ahead[COEFFICIENTS], back[COEFFICIENTS];
        for (int slot = 0; slot < s.singles; slot++) {
            krogstad(rate + decays[slot], h, ahead);
            for (int i = 0; i < COEFFICIENTS; i++) write(slot, i, ahead[i]);
        }
        // P + iQ turns with the mode, and P - iQ against it.
        for (int slot = s.singles; slot < s.slots; slot += 2) {
            krogstad(rate + Complex(decays[slot], decays[slot + 1]), h, ahead);
            krogstad(rate + Complex(decays[slot], -decays[slot + 1]), h, back);
            for (int i = 0; i < COEFFICIENTS; i++) {
                write(slot, i, 0.5 * (ahead[i] + back[i]));
                write(slot + 1, i, Complex(0, -0.5) * (ahead[i] - back[i]));
            }
        }
    }
}

#endif
