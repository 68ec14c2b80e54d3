// The vector arithmetic of the side arcs' passes. step.h has the formulas.
#ifndef DIAGC_SIDE_STAGES_H
#define DIAGC_SIDE_STAGES_H

#include "mode_lines.h"
#include "step.h"

// One coordinate of a slot, or of the slots P and Q of a pair, which turn into each other.
template <int SLOTS> struct Copied {
    ModeLine x[SLOTS];

    static DIAGC_METHOD Copied load(const float* from, size_t stride) {
        if constexpr (SLOTS == 1) return {{ModeLine::load(from)}};
        else return {{ModeLine::load(from), ModeLine::load(from + stride)}};
    }
    DIAGC_METHOD void save(float* to, size_t stride) const {
        DIAGC_UNROLLED for (int i = 0; i < SLOTS; i++) store(to + i * stride, x[i]);
    }
    DIAGC_METHOD Copied operator+(Copied b) const {
        DIAGC_UNROLLED for (int i = 0; i < SLOTS; i++) b.x[i] = x[i] + b.x[i];
        return b;
    }
    DIAGC_METHOD Copied operator-(Copied b) const {
        DIAGC_UNROLLED for (int i = 0; i < SLOTS; i++) b.x[i] = x[i] - b.x[i];
        return b;
    }
    DIAGC_METHOD Copied operator*(const Copied& c) const {
        if constexpr (SLOTS == 1) return {{c.x[0] * x[0]}};
        else return {{c.x[0] * x[0] - c.x[1] * x[1], c.x[0] * x[1] + c.x[1] * x[0]}};
    }
};

template <int SLOTS>
static void combine_copies(const SideStep& side, int pass, size_t slot, const float* slopes) {
    typedef Copied<SLOTS> T;
    const SideStep s = side;  // a copy, which no store can alias
    const size_t stride = (size_t)s.tables.coordinates * LINE;
    const float* coefficients = s.coefficients + slot * COEFFICIENTS * LINE;
    auto c = [&](int which) { return T::load(coefficients + which * LINE, COEFFICIENTS * LINE); };
    for (size_t j = 0, at = slot * stride; j < stride; j += LINE, at += LINE) {
        auto get = [&](const float* array) { return T::load(array + at, stride); };
        auto put = [&](float* array, const T& x) { x.save(array + at, stride); };
        if (pass == FIRST) {
            put(s.u, get(s.y) * c(E_HALF) + get(s.k1) * c(A21));
            continue;
        }
        const T k = T::load(slopes + j, stride);
        if (pass == SECOND) {
            put(s.v, get(s.u) + (k - get(s.k1)) * c(A32));
            put(s.next, k);
        } else if (pass == THIRD) {
            const T k1 = get(s.k1), decayed = get(s.y) * c(E_WHOLE);
            put(s.u, decayed + k1 * c(A41) + k * c(A43));
            put(s.next, decayed + k1 * c(B1) + (get(s.next) + k) * c(B2));
        } else {
            put(s.next, get(s.next) + k * c(B4));
        }
    }
}

// The copies need no estimate of their error: theirs is the generator of the members, less deep.
static void side_pass(const Step* step, int pass, int tile, double* work) {
    const SideStep* owner = step->side;
    for (; tile >= owner->own_tiles(); owner = owner->following) tile -= owner->own_tiles();
    const SideStep& s = *owner;
    const int group = tile / s.tiles_of_group(), first = tile % s.tiles_of_group() * SIDE_TILE;
    const size_t stride = (size_t)s.tables.coordinates * LINE, start = (size_t)group * s.slots;
    const float* inputs[] = {s.y, nullptr, s.u, s.v, s.u, s.next};
    const double* members[] = {step->y, nullptr, step->u, step->v, step->u, step->next};
    float* kept = pass == SLOPE ? s.k1 : pass == CHECK ? s.v : nullptr;
    for (int slot = first, count; slot < first + SIDE_TILE && slot < s.slots; slot += count) {
        count = slot < s.singles ? 1 : 2;
        if (s.places[slot] < 0) continue;
        float* slopes = kept ? kept + (start + slot) * stride : (float*)work;
        for (int i = 0; i < count && pass != FIRST; i++)
            s.kernel(&s.tables, s.couplings[group], s.ends + group * 4 * LINE, inputs[pass] + start * stride,
                     slot + i, members[pass] + (size_t)s.places[slot + i] * step->generator.size, slopes + i * stride,
                     s.closed + ((size_t)(slot + i) * s.groups + group) * s.tables.coordinates);
        if (!kept) (count == 1 ? combine_copies<1> : combine_copies<2>)(s, pass, start + slot, slopes);
    }
}

#endif
