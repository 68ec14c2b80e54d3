// A step whose exponential also holds the system's own motion, and not only each slot's decay.
//
// The kernel still applies the whole generator. Its slopes are turned into the eigenbasis of that
// motion, where the part that the exponential holds is subtracted again. So any basis and any rates
// give the same equation, and good ones only allow longer steps.
//
// There is one slot in each vector lane, and each coordinate of the eigenbasis is complex.
#ifndef DIAGC_EIGENBASIS_H
#define DIAGC_EIGENBASIS_H

#include <math.h>

#include "lines.h"
#include "step.h"

// The usual estimate of the error is blind to a rotation that the exponential takes exactly, but
// that also acts through the kernel. So the equation is tested a quarter of the way through the
// step. This factor makes the two estimates about equal where steps follow the rotation.
constexpr double DEFECT_FACTOR = 8;

// exp(z), and phi_k(z) = sum over j of z^j / (j + k)!.
struct Phis {
    lanes e, one, two, three;

    static Phis of(const lanes& z, const lanes& exponential) {
        const reals norm = z.re * z.re + z.im * z.im, small = spread(0.09);
        const lanes inverse = scaled(conjugate(z), 1 / larger(norm, small));
        Phis far = {exponential}, near;
        far.one = (far.e - 1) * inverse, far.two = (far.one - 1) * inverse;
        far.three = (far.two - 0.5) * inverse;
        // Near zero, that recurrence would cancel.
        const lanes x = scaled(z, where_less(norm, small, spread(1), spread(0)));
        lanes sum = 1;
        for (int j = 14; j > 3; j--) sum = lanes(1) + scaled(x, spread(1.0 / j)) * sum;
        near.three = sum / 6, near.two = lanes(0.5) + x * near.three;
        near.one = lanes(1) + x * near.two, near.e = lanes(1) + x * near.one;
        for (int i = 0; i < 8; i++)
            ((reals*)&far)[i] = where_less(norm, small, ((reals*)&near)[i], ((reals*)&far)[i]);
        return far;
    }

    Phis doubled() const {
        return {squared(e), scaled(one * (e + 1), spread(0.5)), (squared(one) + two + two) / 4,
                (one / 2 + two + three + e * three) / 8};
    }

    // The state after `share` of a step h, for which these are the functions. `middles` is k2 + k3.
    lanes state(const lanes& y, const lanes& k1, const lanes& middles, const lanes& k4, double share, double h) const {
        const lanes slope = scaled(middles - k1, spread(2)) - k1 - k4, bend = k1 - middles + k4;
        const lanes sum = lanes(one * k1) + two * scaled(slope, spread(share)) +
                          three * scaled(bend, spread(4 * share * share));
        return scaled(sum, spread(share * h)) + e * y;
    }
};

// One coordinate of the eigenbasis, for the slots of a group.
struct Coordinate {
    Phis quarter;  // for a quarter of the step
    lanes y, k1, middles, last, stage, next;
};
static_assert(sizeof(Coordinate) == sizeof(reals) * EIGEN_ARRAYS);

// As many neighbouring slots as a vector has lanes.
class Group {
    const Step& s;
    const Eigenbasis& basis;
    const int first;
    reals* const cells;  // the kernel's coordinates, those of the eigenbasis, and what lies between
    lanes decay = 0, own[2] = {1, 1}, partner[2] = {0, 0};

    void multiply(const Panels& panels) const {
        const double* values = panels.values;
        for (int panel = 0; panel < panels.count; panel++) {
            reals sums[PANEL] = {};
            for (int k = panels.starts[panel]; k < panels.starts[panel + 1]; k++, values += PANEL) {
                const reals x = cells[panels.columns[k]];
                DIAGC_UNROLLED for (int i = 0; i < PANEL; i++) sums[i] += values[i] * x;
            }
            DIAGC_UNROLLED for (int i = 0; i < PANEL; i++) cells[panels.rows[PANEL * panel + i]] += sums[i];
        }
    }

    // The slots P and Q of a pair become P + iQ and P - iQ, each of which has a decay of its own.
    void mix(bool is_back) const {
        if (first + DIAGC_LANES <= s.singles) return;
        for (int j = 0; j < basis.size; j++) {
            lanes other;
            for (int i = 0; i < DIAGC_LANES; i++) other.re[i] = z[j].re[i ^ 1], other.im[i] = z[j].im[i ^ 1];
            z[j] = lanes(own[is_back] * z[j]) + partner[is_back] * other;
        }
    }

  public:
    lanes* const z;  // what `enter` gives, and `leave` takes
    Coordinate* const coordinates;

    Group(const Step& step, int first, double* scratch)
        : s(step), basis(step.eigenbasis), first(first), cells((reals*)scratch),
          z((lanes*)(cells + s.generator.coordinates)),
          coordinates((Coordinate*)(basis.arrays + (size_t)first * basis.size * EIGEN_ARRAYS)) {
        const double root = sqrt(0.5);
        for (int i = 0; i < DIAGC_LANES; i++) {
            const double* rate = basis.decays + first + i;
            decay.re[i] = rate[0];
            if (first + i < s.singles) continue;
            if (i % 2) {
                decay.re[i] = rate[-1], decay.im[i] = -rate[0];
                own[0].re[i] = own[1].re[i] = 0, own[0].im[i] = -root, own[1].im[i] = root;
                partner[0].re[i] = root, partner[1].im[i] = -root;
            } else {
                decay.im[i] = rate[1];
                own[0].re[i] = own[1].re[i] = partner[0].im[i] = partner[1].re[i] = root;
            }
        }
    }

    lanes rate(int j) const { return {spread(basis.rates[2 * j]), spread(basis.rates[2 * j + 1])}; }
    reals damping(int j) const { return larger(decay.re - basis.rates[2 * j], spread(0)); }

    // Calls use(j, the functions of that coordinate over this time).
    template <typename Use> void find_phis(double time, Use use) const {
        lanes of_slots;
        for (int i = 0; i < DIAGC_LANES; i++) {
            const double size = exp(-time * decay.re[i]), angle = -time * decay.im[i];
            of_slots.re[i] = size * cos(angle), of_slots.im[i] = size * sin(angle);
        }
        for (int j = 0; j < basis.size; j++) {
            const double size = exp(time * basis.rates[2 * j]), angle = time * basis.rates[2 * j + 1];
            const lanes of_system = {spread(size * cos(angle)), spread(size * sin(angle))};
            use(j, Phis::of(scaled(rate(j) - decay, spread(time)), of_slots * of_system));
        }
    }

    __attribute__((noinline)) void enter(const double* slots) const {
        const int size = s.generator.size, used = s.generator.coordinates;
        for (int j = 0; j < used; j++)
            DIAGC_UNROLLED for (int i = 0; i < DIAGC_LANES; i++) ((double*)(cells + j))[i] = slots[i * size + j];
        memset(cells + used, 0, sizeof(reals) * (basis.cells - used));
        multiply(basis.inward);
        mix(false);
    }

    __attribute__((noinline)) void leave(double* slots) const {
        const int size = s.generator.size, used = s.generator.coordinates;
        mix(true);
        memset(cells, 0, sizeof(reals) * used);
        memset(z + basis.size, 0, sizeof(reals) * (basis.cells - used - 2 * basis.size));
        multiply(basis.outward);
        for (int j = 0; j < used; j++)
            DIAGC_UNROLLED for (int i = 0; i < DIAGC_LANES; i++) slots[i * size + j] = lane(cells[j], i);
    }
};

// Adds up the slots of rho, a share of the way through the step that was just taken.
static void read_between(const Step& s, double* slots, double* scratch) {
    const Eigenbasis& basis = s.eigenbasis;
    const int size = s.generator.size, used = s.generator.coordinates;
    memset(basis.reading, 0, sizeof(double) * used);
    for (int first = 0; first < basis.readings; first += DIAGC_LANES) {
        const Group group(s, first, scratch);
        group.find_phis(basis.share * basis.length, [&](int j, const Phis& phis) {
            const Coordinate& c = group.coordinates[j];
            group.z[j] = phis.state(c.y, c.k1, c.middles, c.stage, basis.share, basis.length);
        });
        group.leave(slots);
        for (int i = 0; i < DIAGC_LANES && first + i < basis.readings; i++)
            for (int j = 0; j < used; j++) basis.reading[j] += slots[i * size + j];
    }
}

// The passes of step.h, for one group. Returns the squared error of each slot, after CHECK.
static reals combine_group(const Step& s, const Group& group, int pass) {
    const double h = s.eigenbasis.length;
    reals squared_errors = {};
    for (int j = 0; j < s.eigenbasis.size; j++) {
        Coordinate& c = group.coordinates[j];
        lanes& z = group.z[j];
        const lanes k = z - group.rate(j) * (pass == SLOPE ? c.y : pass == CHECK ? c.next : c.stage);
        if (pass == SLOPE) {
            c.k1 = k;
        } else if (pass == DEFECT) {
            const lanes parabola = (scaled(c.k1 + c.middles, spread(3)) - c.last) / 8;
            c.stage = scaled(k - parabola, DEFECT_FACTOR * h / (1 + h * group.damping(j)));
        } else if (const Phis half = c.quarter.doubled(); pass == FIRST) {
            z = c.stage = scaled(half.one * c.k1, spread(h / 2)) + half.e * c.y;
        } else if (pass == SECOND) {
            z = c.stage += half.two * scaled(k - c.k1, spread(h));
            c.middles = k;
        } else if (const Phis whole = half.doubled(); pass == THIRD) {
            z = c.stage = scaled(lanes(whole.one * c.k1) + (whole.two + whole.two) * (k - c.k1), spread(h)) + whole.e * c.y;
            c.middles += k;
        } else if (pass == FOURTH) {
            z = c.next = whole.state(c.y, c.k1, c.middles, k, 1, h);
            c.last = k;
        } else {
            const lanes error = (scaled(whole.three, spread(4)) - whole.two) * scaled(k - c.last, spread(h));
            squared_errors += error.re * error.re + error.im * error.im;
            squared_errors += c.stage.re * c.stage.re + c.stage.im * c.stage.im;
            c.stage = c.last, c.last = k;  // k4 and k5
        }
    }
    return squared_errors;
}

static void eigen_pass(const Step* step, int pass, int tile, double* work) {
    const Step& s = *step;
    const Eigenbasis& basis = s.eigenbasis;
    const int begin = tile * TILE, end = begin + TILE < s.slots ? begin + TILE : s.slots;
    const size_t size = s.generator.size;
    double* scratch = work + TILE * ((4 + 4 * s.generator.others) * size + s.generator.cells);
    if (pass == READ) return read_between(s, work, scratch);

    const double* inputs[] = {s.y, nullptr, s.u, s.v, s.u, s.next, s.v};
    double* outputs[] = {nullptr, s.u, s.v, s.u, s.next, nullptr, nullptr};
    double sums[SUMS] = {};
    if (pass != FIRST) s.kernel(&s.generator, inputs[pass], begin, end - begin, work, work + TILE * size);
    for (int first = begin; first < end; first += DIAGC_LANES) {
        const Group group(s, first, scratch);
        Coordinate* const c = group.coordinates;
        if (pass == SLOPE) {
            group.enter(s.y + first * size);
            for (int j = 0; j < basis.size; j++) c[j].y = group.z[j];
        } else if (pass == FIRST) {
            if (basis.has_moved)
                for (int j = 0; j < basis.size; j++) c[j].y = c[j].next, c[j].k1 = c[j].last;
            if (basis.has_new_length)
                group.find_phis(basis.length / 4, [&](int j, const Phis& phis) { c[j].quarter = phis; });
        }
        if (pass != FIRST) group.enter(work + (first - begin) * size);
        const reals squared_errors = combine_group(s, group, pass);
        if (outputs[pass]) group.leave(outputs[pass] + first * size);
        if (pass == FOURTH) {
            for (int j = 0; j < basis.size; j++)
                group.z[j] = c[j].stage = c[j].quarter.state(c[j].y, c[j].k1, c[j].middles, c[j].last, 0.25, basis.length);
            group.leave(s.v + first * size);
        }
        for (int i = 0; pass == CHECK && i < DIAGC_LANES; i++) {
            const double *next = s.next + (first + i) * size, *weights = s.weights + 2 * (first + i);
            double norm = 0;
            for (size_t j = 0; j < size; j++) norm += next[j] * next[j];
            sums[ERROR] += weights[0] * squared_errors[i], sums[NORM] += weights[0] * norm;
            sums[RELATIVE_ERROR] += weights[1] * squared_errors[i], sums[RELATIVE_NORM] += weights[1] * norm;
        }
    }
    if (pass == THIRD && s.duration)
        for (size_t j = begin * size; j < end * size; j++) s.squared_norms[j] += s.duration * s.y[j] * s.y[j];
    if (pass == CHECK) memcpy(s.sums + SUMS * tile, sums, sizeof sums);
}

#endif
