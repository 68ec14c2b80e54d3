// The five operations that a folded circuit is written in, for a spin and for any other system.
//
//   last()                     A, on the last point
//   closes(rows, point)        rows A: an arc ends on the point
//   opens(rows, point, other)  rows (Re C A + Im C S): an arc starts there; these can be added up
//   gap(rows, point, readers)  rows Φ, back to the point before
//   finish(rows)               into the result
//
// The first three leave their value inside the primitives, until `gap` or `finish` takes it.
// `readers` has a bit for each partner of an arc that may start on the point before, or that
// point's own if one ends there. Columns that none of them reads are not computed.
#ifndef DIAGC_PRIMITIVES_H
#define DIAGC_PRIMITIVES_H

#include "sweep.h"

// Evaluated only where it is used, so that a sum of openings accumulates in place.
template <class Primitives> struct Opening {
    Primitives& primitives;
    Rows rows;
    int point, partner;

    DIAGC_METHOD operator Rows() const { return primitives.template add<true>(*this); }
};

template <class Primitives>
DIAGC_INLINE Rows operator+(const Rows&, const Opening<Primitives>& next) {
    return next.primitives.template add<false>(next);
}

// Two levels and one bath are common, and so small that a sum fits in the registers. The two rows
// are the parts of a `lanes`.
class ForSpin {
  public:
    DIAGC_METHOD void start(const Sweep& sweep) {
        turn = sweep.supports->turn, gain = sweep.supports->gain;
        gaps = (const reals*)sweep.gaps, arcs = sweep.arcs, result = sweep.result;
        even_layer = sweep.memory, odd_layer = sweep.memory + sweep.layer_size;
        layer = 0;
    }

    DIAGC_METHOD Rows last() {
        x = {reals{}, spread(turn[0])}, y = {spread(turn[1]), reals{}};
        is_closed = true;
        return {};
    }

    DIAGC_METHOD Rows closes(const Rows& rows, int) {
        const lanes* z = (const lanes*)rows.blocks;
        x = scaled(z[1], spread(turn[0])), y = scaled(z[0], spread(turn[1]));
        is_closed = true;
        return {};
    }

    DIAGC_METHOD Opening<ForSpin> opens(const Rows& rows, int point, int partner) {
        return {*this, rows, point, partner};
    }

    template <bool FIRST> DIAGC_METHOD Rows add(const Opening<ForSpin>& opening) {
        const lanes* z = (const lanes*)opening.rows.blocks;
        const lanes& c = arcs[pair_index(opening.point, opening.partner)];
        add_to<FIRST>(x, z[0], c.im * gain[0]), add_to<false>(x, z[1], c.re * turn[0]);
        add_to<FIRST>(y, z[1], c.im * gain[1]), add_to<false>(y, z[0], c.re * turn[1]);
        add_to<FIRST>(up, z[2], c.im * gain[2]);
        add_to<FIRST>(down, z[3], c.im * gain[3]);
        is_closed = false;
        return {};
    }

    DIAGC_METHOD Rows gap(const Rows&, int point, unsigned readers) {
        if (layer != point) layer = point, unused = point % 2 ? odd_layer : even_layer;
        const reals* phi = gaps + 16 * (point - 1);
        lanes* z = unused;
        unused += 4;
        two_columns(phi, z);
        if (readers != 1u << (point - 1)) two_columns(phi + 2, z + 2);
        return {z};
    }

    DIAGC_METHOD void finish(const Rows&) {
        result[0] = x.re, result[1] = y.re, result[2] = up.re, result[3] = down.re;
        result[4] = x.im, result[5] = y.im, result[6] = up.im, result[7] = down.im;
    }

  private:
    template <bool FIRST> DIAGC_INLINE void add_to(lanes& sum, const lanes& z, reals factor) {
        sum = FIRST ? scaled(z, factor) : lanes(sum.re + z.re * factor, sum.im + z.im * factor);
    }

    DIAGC_METHOD void two_columns(const reals* phi, lanes* z) const {
        lanes first, second;
        add_to<true>(first, x, phi[0]), add_to<true>(second, x, phi[1]);
        add_to<false>(first, y, phi[4]), add_to<false>(second, y, phi[5]);
        if (!is_closed) {
            add_to<false>(first, up, phi[8]), add_to<false>(second, up, phi[9]);
            add_to<false>(first, down, phi[12]), add_to<false>(second, down, phi[13]);
        }
        z[0].re = first.re, z[0].im = first.im, z[1].re = second.re, z[1].im = second.im;
    }

    const double *turn, *gain;
    const reals* gaps;
    const lanes* arcs;
    reals* result;
    lanes *odd_layer, *even_layer, *unused;
    int layer;

    // The value: the two parts of the coherence, and unless A came last the two populations.
    lanes x, y, up, down;
    bool is_closed;
};

// Collects the edges of a step, for the solver's blocks.h to carry out.
class ForBlocks {
  public:
    DIAGC_METHOD void start(Sweep& given) { sweep = &given; }

    DIAGC_METHOD Rows last() {
        count = 0;
        return {};
    }

    DIAGC_METHOD Rows closes(const Rows& rows, int point) {
        return add<true>({*this, rows, point, point});
    }

    DIAGC_METHOD Opening<ForBlocks> opens(const Rows& rows, int point, int partner) {
        return {*this, rows, point, partner};
    }

    template <bool FIRST> DIAGC_METHOD Rows add(const Opening<ForBlocks>& opening) {
        if (FIRST) count = 0;
        edges[count++] = {opening.rows, opening.partner};
        return {};
    }

    DIAGC_METHOD Rows gap(const Rows&, int point, unsigned readers) {
        return sweep->step(*sweep, edges, count, point, readers);
    }

    DIAGC_METHOD void finish(const Rows&) { sweep->step(*sweep, edges, count, 0, 0); }

  private:
    Sweep* sweep;
    Edge edges[32];
    int count;
};

#endif
