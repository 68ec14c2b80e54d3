// The operations of a folded circuit, with one sample in each vector lane.
//
// The circuit multiplies rows of the last vertex, from the right, by ever earlier factors. It takes
// two rows at a time, those of one coherence, as the two parts of a `lanes`. It works in the
// eigenbases of the couplings, where A turns pairs of directions and S scales each.
#ifndef DIAGC_SWEEP_H
#define DIAGC_SWEEP_H

#include "kernel.h"

#define DIAGC_CALLED __attribute__((noinline))

// The directions that one bath's vertices touch. Those that A touches come first, in pairs.
struct Support {
    int turned, size;
    int kind;  // baths with the same C(t) share their arcs
    const int* direction;
    const double* turn;  // (row A)[i] = turn[i] row[i ^ 1]
    const double* gain;  // (row S)[i] = gain[i] row[i]
};

// Where rows can be non-zero, which is all that the next product has to read.
enum Extent { LAST_PAIR, CLOSED, LAST_SUPPORT, EVERYWHERE };

// One block of directions for each way to give baths to the claimed points. The lowest point is the
// lowest digit of a block's number. The last point has one bath at a time, and no digit.
struct Rows {
    lanes* blocks;
    unsigned claimed;
    Extent extent;
};

struct Sweep;

// Evaluated only where it is used, so that a sum of openings accumulates in place.
struct Opening {
    Sweep& sweep;
    const Rows& rows;
    int point, partner;

    inline operator Rows() const;
};

struct Sweep {
    int order, baths, kinds;
    int width, turned_width;  // all directions, and the first ones, which some A touches
    const Support* supports;
    const int* every_direction;  // 0, 1, 2, ...
    const reals* gaps;           // [point - 1][row][column]: Φ from the point before
    const lanes* arcs;           // [pair_index(j, k)][kind]: C
    reals* result;               // [row][column]
    lanes* memory;               // three layers
    size_t layer_size;

    // Two levels and one bath are common, and so small that loops would cost more than arithmetic.
    bool is_spin;
    int last_bath, last_pair, layer;
    lanes* unused;

    // Runs a circuit for every row of the result.
    void run(void (*circuit)(Sweep&)) {
        is_spin = baths == 1 && width == 4 && turned_width == 2 && supports[0].size == 4;
        memset((void*)result, 0, sizeof(reals) * turned_width * width);
        for (last_bath = 0; last_bath < baths; last_bath++)
            for (last_pair = 0; last_pair < supports[last_bath].turned; last_pair += 2) {
                layer = order;
                circuit(*this);
            }
    }

    // A, on the last point.
    DIAGC_METHOD Rows last() {
        const double* turn = supports[last_bath].turn + last_pair;
        lanes* y = scratch();
        y[0] = {reals{}, spread(turn[0])};
        y[1] = {spread(turn[1]), reals{}};
        return {y, 0, LAST_PAIR};
    }

    // rows A: an arc ends on the point.
    DIAGC_METHOD Rows closes(const Rows& rows, int point) {
        if (is_spin) {
            scratch()[0] = scaled(rows.blocks[1], spread(supports->turn[0]));
            scratch()[1] = scaled(rows.blocks[0], spread(supports->turn[1]));
        } else {
            close_blocks(rows);
        }
        return {scratch(), rows.claimed | 1u << point, CLOSED};
    }

    // rows (Re C A + Im C S): an arc starts on the point, and ends on its partner.
    DIAGC_METHOD Opening opens(const Rows& rows, int point, int partner) {
        return {*this, rows, point, partner};
    }

    // rows Φ, back to the point before. `readers` has a bit for each partner of an arc that may
    // start there, or that point's own if one ends there; other columns are not computed.
    DIAGC_METHOD Rows gap(const Rows& rows, int point, unsigned readers) {
        if (layer != point) {
            layer = point;
            unused = memory + layer_size * (1 + point % 2);
        }
        Rows product{unused, rows.claimed, EVERYWHERE};
        if (is_spin)
            cross_spin_gap(rows, point, readers);
        else
            cross_gap(rows, point, readers);
        return product;
    }

    void finish(const Rows& rows) {
        const int* pair = supports[last_bath].direction + last_pair;
        for (int i = 0; i < width; i++) {
            result[pair[0] * width + i] += rows.blocks[i].re;
            result[pair[1] * width + i] += rows.blocks[i].im;
        }
    }

    template <bool FIRST> DIAGC_METHOD Rows add(const Opening& opening) {
        if (is_spin)
            open_spin<FIRST>(opening.rows.blocks, arcs[pair_index(opening.point, opening.partner)]);
        else
            open_blocks(opening.rows, opening.point, opening.partner, FIRST);
        bool only_last = FIRST && opening.partner == order - 1;
        unsigned claimed = opening.rows.claimed & ~(1u << opening.partner);
        return {scratch(), claimed, only_last ? LAST_SUPPORT : EVERYWHERE};
    }

  private:
    DIAGC_METHOD lanes* scratch() const { return memory; }

    size_t count_blocks(unsigned points) const {
        size_t count = 1;
        for (; points; points &= points - 1) count *= baths;
        return count;
    }

    DIAGC_INLINE lanes plus_scaled(const lanes& x, const lanes& y, reals factor) {
        return {x.re + y.re * factor, x.im + y.im * factor};
    }

    DIAGC_CALLED void close_blocks(const Rows& rows) {
        lanes* y = scratch();
        const lanes* z = rows.blocks;
        for (size_t left = count_blocks(rows.claimed); left; left--, z += width)
            for (const Support* s = supports; s < supports + baths; s++)
                for (int i = 0; i < s->turned; i++)
                    *y++ = scaled(z[s->direction[i ^ 1]], spread(s->turn[i]));
    }

    template <bool FIRST> DIAGC_METHOD void open_spin(const lanes* z, const lanes& c) {
        lanes* y = scratch();
        const double *turn = supports->turn, *gain = supports->gain;
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            lanes sum =
                FIRST ? scaled(z[i], c.im * gain[i]) : plus_scaled(y[i], z[i], c.im * gain[i]);
            y[i] = i < 2 ? plus_scaled(sum, z[i ^ 1], c.re * turn[i]) : sum;
        }
    }

    DIAGC_CALLED void open_blocks(const Rows& rows, int point, int partner, bool first) {
        bool to_last = partner == order - 1;
        size_t lower = count_blocks(rows.claimed & ((1u << partner) - 1));
        size_t higher = count_blocks(rows.claimed >> (partner + 1));
        if (first) memset((void*)scratch(), 0, sizeof(lanes) * lower * higher * width);
        const lanes* z = rows.blocks;
        for (size_t high = 0; high < higher; high++)
            for (int bath = to_last ? last_bath : 0; bath < (to_last ? last_bath + 1 : baths);
                 bath++) {
                const Support s = supports[bath];
                const lanes c = arcs[pair_index(point, partner) * kinds + s.kind];
                lanes* y = scratch() + high * lower * width;
                for (size_t low = 0; low < lower; low++, y += width, z += width) {
                    for (int i = 0; i < s.turned; i++) {
                        int at = s.direction[i];
                        lanes sum = plus_scaled(y[at], z[at], c.im * s.gain[i]);
                        y[at] = plus_scaled(sum, z[s.direction[i ^ 1]], c.re * s.turn[i]);
                    }
                    for (int i = s.turned; i < s.size; i++) {
                        int at = s.direction[i];
                        y[at] = plus_scaled(y[at], z[at], c.im * s.gain[i]);
                    }
                }
            }
    }

    template <int INNER, int COLUMNS>
    DIAGC_METHOD void spin_product(const lanes* y, const reals* phi) {
        lanes* z = unused;
        lanes row[INNER];
#pragma GCC unroll 4
        for (int i = 0; i < INNER; i++) row[i] = y[i];
#pragma GCC unroll 4
        for (int column = 0; column < COLUMNS; column++) {
            lanes sum = scaled(row[0], phi[column]);
#pragma GCC unroll 4
            for (int i = 1; i < INNER; i++) sum = plus_scaled(sum, row[i], phi[4 * i + column]);
            z[column] = sum;
        }
    }

    DIAGC_METHOD void cross_spin_gap(const Rows& rows, int point, unsigned readers) {
        const reals* phi = gaps + 16 * (point - 1);
        bool only_closed = readers == 1u << (point - 1);
        if (rows.extent <= CLOSED)
            only_closed ? spin_product<2, 2>(rows.blocks, phi)
                        : spin_product<2, 4>(rows.blocks, phi);
        else
            only_closed ? spin_product<4, 2>(rows.blocks, phi)
                        : spin_product<4, 4>(rows.blocks, phi);
        unused += 4;
    }

    // A row that is non-zero in `count` directions. `packed` means that only those are stored.
    struct SparseRow {
        const lanes* values;
        const int* direction;
        int count;
        bool packed;
    };

    template <int COLUMNS>
    DIAGC_METHOD void some_columns(const SparseRow& y, const reals* phi, const int* columns,
                                   lanes* z) {
        lanes sums[COLUMNS];
        const reals* column[COLUMNS];
#pragma GCC unroll 6
        for (int c = 0; c < COLUMNS; c++) sums[c] = 0, column[c] = phi + columns[c];
        for (int i = 0; i < y.count; i++) {
            size_t row = y.direction[i];
            const lanes factor = y.values[y.packed ? i : row];
#pragma GCC unroll 6
            for (int c = 0; c < COLUMNS; c++)
                sums[c] = plus_scaled(sums[c], factor, column[c][row * width]);
        }
#pragma GCC unroll 6
        for (int c = 0; c < COLUMNS; c++) z[columns[c]] = sums[c];
    }

    // Four or five columns fill the registers.
    DIAGC_CALLED void product(const SparseRow& y, const reals* phi, const int* columns, int left,
                              lanes* z) {
        for (; left >= 5 && left % 4; left -= 5, columns += 5) some_columns<5>(y, phi, columns, z);
        for (; left >= 4; left -= 4, columns += 4) some_columns<4>(y, phi, columns, z);
        for (; left; left--, columns++) some_columns<1>(y, phi, columns, z);
    }

    DIAGC_CALLED void cross_gap(const Rows& rows, int point, unsigned readers) {
        const reals* phi = gaps + (size_t)(point - 1) * width * width;
        const Support& last = supports[last_bath];
        unsigned closer = 1u << (point - 1);
        bool by_support = !(readers & closer) && __builtin_popcount(readers) * last.size < width;
        SparseRow y{rows.blocks, every_direction, width, false};
        if (rows.extent == LAST_PAIR) y = {rows.blocks, last.direction + last_pair, 2, true};
        if (rows.extent == LAST_SUPPORT) y = {rows.blocks, last.direction, last.size, false};

        int bath_of[32] = {};
        bath_of[order - 1] = last_bath;
        for (size_t left = count_blocks(rows.claimed); left; left--, unused += width) {
            if (rows.extent == CLOSED) {
                const Support& closed = supports[bath_of[point]];
                y = {y.values, closed.direction, closed.turned, true};
            }
            if (!by_support)
                product(y, phi, every_direction, readers == closer ? turned_width : width, unused);
            for (unsigned partners = by_support ? readers : 0; partners; partners &= partners - 1) {
                const Support& reader = supports[bath_of[lowest_bit(partners)]];
                product(y, phi, reader.direction, reader.size, unused);
            }
            y.values += y.packed ? y.count : width;
            for (unsigned digits = rows.claimed; digits; digits &= digits - 1) {
                int& bath = bath_of[lowest_bit(digits)];
                if (++bath < baths) break;
                bath = 0;
            }
        }
    }
};

DIAGC_METHOD Opening::operator Rows() const { return sweep.add<true>(*this); }
DIAGC_INLINE Rows operator+(const Rows&, const Opening& next) {
    return next.sweep.add<false>(next);
}

#endif
