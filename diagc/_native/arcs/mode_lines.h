// One complex number for each mode of a group, in single precision, with one mode in each lane.
#ifndef DIAGC_MODE_LINES_H
#define DIAGC_MODE_LINES_H

#include "copies.h"
#include "lines.h"

struct ModeLine {
    static constexpr int WIDTH = 2 * DIAGC_LANES, PARTS = LINE / WIDTH, REAL_PARTS = PARTS / 2;
    typedef float Part __attribute__((vector_size(4 * WIDTH), aligned(4)));
    Part part[PARTS];

    static DIAGC_METHOD ModeLine zero() {
        ModeLine x;
        DIAGC_UNROLLED for (int i = 0; i < PARTS; i++) x.part[i] = Part{};
        return x;
    }

    static DIAGC_METHOD ModeLine load(const float* from) {
        ModeLine x;
        DIAGC_UNROLLED for (int i = 0; i < PARTS; i++) x.part[i] = ((const Part*)from)[i];
        return x;
    }

    friend DIAGC_METHOD void store(float* to, const ModeLine& x) {
        DIAGC_UNROLLED for (int i = 0; i < PARTS; i++) ((Part*)to)[i] = x.part[i];
    }

    friend DIAGC_METHOD ModeLine operator+(ModeLine x, const ModeLine& y) {
        DIAGC_UNROLLED for (int i = 0; i < PARTS; i++) x.part[i] += y.part[i];
        return x;
    }

    friend DIAGC_METHOD ModeLine operator-(ModeLine x, const ModeLine& y) {
        DIAGC_UNROLLED for (int i = 0; i < PARTS; i++) x.part[i] -= y.part[i];
        return x;
    }

    friend DIAGC_METHOD ModeLine operator*(float weight, ModeLine x) {
        DIAGC_UNROLLED for (int i = 0; i < PARTS; i++) x.part[i] *= weight;
        return x;
    }

    // The complex product, mode by mode.
    friend DIAGC_METHOD ModeLine operator*(const ModeLine& x, const ModeLine& y) {
        ModeLine z;
        DIAGC_UNROLLED for (int re = 0, im = REAL_PARTS; re < REAL_PARTS; re++, im++) {
            z.part[re] = x.part[re] * y.part[re] - x.part[im] * y.part[im];
            z.part[im] = x.part[re] * y.part[im] + x.part[im] * y.part[re];
        }
        return z;
    }

    // The sum over the modes of Re(conj(x) y).
    friend DIAGC_METHOD double dot(const ModeLine& x, const ModeLine& y) {
        union {
            Part whole = {};
            float quarters[WIDTH / 4] __attribute__((vector_size(16)));
        } products;
        DIAGC_UNROLLED for (int i = 0; i < PARTS; i++) products.whole += x.part[i] * y.part[i];
        auto total = products.quarters[0];
        DIAGC_UNROLLED for (int i = 1; i < WIDTH / 4; i++) total += products.quarters[i];
        return (total[0] + total[2]) + (total[1] + total[3]);
    }
};

#endif
