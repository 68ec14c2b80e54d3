// Runs a folded circuit for every row of the result, and carries out its steps on blocks.
//
// Small systems have a sample in each lane, and take two rows at a time. Large ones have rows in
// the lanes and take one sample at a time, whose Φ then stays in the cache and serves more rows.
#ifndef DIAGC_BLOCKS_H
#define DIAGC_BLOCKS_H

#include <type_traits>

#include "sweep.h"

// `Factor` is what multiplies a vector of rows: `reals` if the lanes are samples, else `double`.
template <typename Factor, int VECTORS> struct Blocks {
    static constexpr bool BY_SAMPLES = !std::is_same_v<Factor, double>;
    static constexpr int ROWS = BY_SAMPLES ? VECTORS : VECTORS * DIAGC_LANES;

    // One direction of all the rows.
    struct Entry {
        reals part[VECTORS];

        DIAGC_METHOD void add(const Entry& other, Factor factor) {
#pragma GCC unroll 3
            for (int v = 0; v < VECTORS; v++) part[v] += other.part[v] * factor;
        }
        DIAGC_METHOD void store(Entry& target) const {
#pragma GCC unroll 3
            for (int v = 0; v < VECTORS; v++) target.part[v] = part[v];
        }
        DIAGC_METHOD Factor& row(int number) { return ((Factor*)part)[number]; }
    };

    // The values on `count` directions. The others are zero.
    struct Sparse {
        const Entry* values;
        const int* direction;
        int count;
    };

    static void run(Sweep& s, void (*circuit)(Sweep&)) {
        s.step = step;
        for (s.sample = 0; s.sample < (BY_SAMPLES ? 1 : DIAGC_LANES); s.sample++)
            for (s.last_bath = 0; s.last_bath < s.baths; s.last_bath++)
                for (s.first_row = 0; s.first_row < s.supports[s.last_bath].turned;
                     s.first_row += ROWS) {
                    s.layer = s.order;
                    circuit(s);
                }
    }

    static Rows step(Sweep& s, const Edge* edges, int count, int point, unsigned readers) {
        const unsigned last = 1u << (s.order - 1);
        const unsigned claimed = count ? edges->rows.claimed ^ 1u << edges->partner : last;
        Entry* y = (Entry*)s.memory;
        if (s.layer != point) s.layer = point, s.unused = y + s.width + s.layer_size * (point % 2);
        const Rows product{s.unused, claimed};

        // For each edge, how far apart the blocks lie that differ in its partner's bath.
        size_t spacings[32], sources[32], places[32];
        for (int e = 0; e < count; e++) {
            spacings[e] = s.width;
            for (unsigned below = claimed & ((1u << edges[e].partner) - 1) & ~(1u << point); below;
                 below &= below - 1)
                spacings[e] *= s.baths;
            sources[e] = places[e] = 0;
        }
        int bath_of[32];
        for (unsigned digits = claimed; digits; digits &= digits - 1)
            bath_of[lowest_bit(digits)] = 0;
        bath_of[s.order - 1] = s.last_bath;

        Entry* z = (Entry*)s.unused;
        do {
            Sparse sum;
            if (!count) {
                sum = last_vertex(s, y);
            } else if (edges->partner == point) {
                sum = closing(s.supports[bath_of[point]], block(*edges, sources[0]), y);
                if (bath_of[point] == s.baths - 1) sources[0] += s.width;
            } else {
                sum = openings(s, edges, count, point, sources, spacings, y);
                for (int e = 0; e < count; e++) {
                    sources[e] += s.width;
                    // Skip the blocks of the partner's other baths, which were summed over.
                    if (edges[e].partner != s.order - 1 && (places[e] += s.width) == spacings[e])
                        sources[e] += spacings[e] * (s.baths - 1), places[e] = 0;
                }
            }
            if (point)
                cross_gap(s, sum, point, readers, bath_of, z);
            else
                finish(s, sum);
            z += s.width;
        } while (next_baths(claimed & ~last, s.baths, bath_of));
        s.unused = z;
        return product;
    }

    DIAGC_INLINE const Entry* block(const Edge& edge, size_t offset) {
        return (const Entry*)edge.rows.blocks + offset;
    }

    DIAGC_INLINE bool next_baths(unsigned digits, int baths, int* bath_of) {
        for (; digits; digits &= digits - 1) {
            int& bath = bath_of[lowest_bit(digits)];
            if (++bath < baths) return true;
            bath = 0;
        }
        return false;
    }

    DIAGC_INLINE Factor of_sample(const Sweep& s, const reals& number) {
        return ((const Factor*)&number)[s.sample];
    }

    DIAGC_INLINE int rows_in_use(const Sweep& s) {
        int left = s.supports[s.last_bath].turned - s.first_row;
        return left < ROWS ? left : ROWS;
    }

    DIAGC_INLINE Sparse last_vertex(const Sweep& s, Entry* y) {
        const Support& bath = s.supports[s.last_bath];
        const int rows = rows_in_use(s);
        for (int i = 0; i < rows; i++) {
            Entry{}.store(y[i]);
            y[i].row(i ^ 1) += bath.turn[s.first_row + i];
        }
        return {y, bath.direction + s.first_row, rows};
    }

    DIAGC_INLINE Sparse closing(const Support bath, const Entry* z, Entry* y) {
        for (int i = 0; i < bath.turned; i++) {
            Entry turned{};
            turned.add(z[bath.direction[i ^ 1]], bath.turn[i] - Factor{});
            turned.store(y[i]);
        }
        return {y, bath.direction, bath.turned};
    }

    DIAGC_INLINE Sparse openings(const Sweep& s, const Edge* edges, int count, int point,
                                 const size_t* sources, const size_t* spacings, Entry* y) {
        const Support& last = s.supports[s.last_bath];
        const bool has_one_support = s.baths == 1 || (count == 1 && edges->partner == s.order - 1);
        if (!has_one_support) memset((void*)y, 0, sizeof(Entry) * s.width);
        for (int e = 0; e < count; e++) {
            const lanes* arcs = s.arcs + pair_index(point, edges[e].partner) * s.kinds;
            const Entry* z = block(edges[e], sources[e]);
            if (has_one_support && e == 0)
                open<true>(s, last, arcs, z, s.every_direction, y);
            else if (has_one_support || edges[e].partner == s.order - 1)
                open<false>(s, last, arcs, z, has_one_support ? s.every_direction : last.direction,
                            y);
            else
                for (int bath = 0; bath < s.baths; bath++, z += spacings[e])
                    open<false>(s, s.supports[bath], arcs, z, s.supports[bath].direction, y);
        }
        return has_one_support ? Sparse{y, last.direction, last.size}
                               : Sparse{y, s.every_direction, s.width};
    }

    // Direction i of the bath goes to y[place[i]].
    template <bool FIRST>
    DIAGC_INLINE void open(const Sweep& s, const Support bath, const lanes* arcs, const Entry* z,
                           const int* place, Entry* y) {
        const Factor re = of_sample(s, arcs[bath.kind].re), im = of_sample(s, arcs[bath.kind].im);
        int i = 0;
        for (; i < bath.turned; i += 2) {
            const Entry first = z[bath.direction[i]], second = z[bath.direction[i + 1]];
            Entry &to_first = y[place[i]], &to_second = y[place[i + 1]];
            Entry a = FIRST ? Entry{} : to_first, b = FIRST ? Entry{} : to_second;
            a.add(first, im * bath.gain[i]), a.add(second, re * bath.turn[i]);
            b.add(second, im * bath.gain[i + 1]), b.add(first, re * bath.turn[i + 1]);
            a.store(to_first), b.store(to_second);
        }
        for (; i < bath.size; i++) {
            Entry a = FIRST ? Entry{} : y[place[i]];
            a.add(z[bath.direction[i]], im * bath.gain[i]);
            a.store(y[place[i]]);
        }
    }

    DIAGC_INLINE void cross_gap(const Sweep& s, const Sparse& y, int point, unsigned readers,
                                const int* bath_of, Entry* z) {
        const Factor* phi = (const Factor*)s.gap_of(point, s.sample);
        const unsigned closer = 1u << (point - 1);
        if (readers & closer ||
            __builtin_popcount(readers) * s.supports[s.last_bath].size >= s.width)
            return product(y, phi, s.width, s.every_direction,
                           readers == closer ? s.turned_width : s.width, z);
        for (int done = -1; readers; readers &= readers - 1) {
            const int bath = bath_of[lowest_bit(readers)];
            if (bath != done)
                product(y, phi, s.width, s.supports[bath].direction, s.supports[bath].size, z);
            done = bath;
        }
    }

    // Twelve sums fill the registers, and fewer than eight wait for each other.
    static DIAGC_CALLED void product(const Sparse& y, const Factor* phi, size_t width,
                                     const int* columns, int left, Entry* z) {
        constexpr int MOST = 12 / VECTORS;
        while (left) {
            const int tiles = (left + MOST - 1) / MOST, count = (left + tiles - 1) / tiles;
            if (MOST == 6 && count == 6) tile<MOST>(y, phi, width, columns, z);
            if (MOST == 6 && count == 5) tile<MOST - 1>(y, phi, width, columns, z);
            if (count == 4) tile<4>(y, phi, width, columns, z);
            if (count == 3) tile<3>(y, phi, width, columns, z);
            if (count == 2) tile<2>(y, phi, width, columns, z);
            if (count == 1) tile<1>(y, phi, width, columns, z);
            left -= count, columns += count;
        }
    }

    template <int COLUMNS>
    DIAGC_INLINE void tile(const Sparse y, const Factor* phi, size_t width, const int* columns,
                           Entry* z) {
        Entry sums[COLUMNS];
        const Factor* column[COLUMNS];
#pragma GCC unroll 6
        for (int c = 0; c < COLUMNS; c++) Entry{}.store(sums[c]), column[c] = phi + columns[c];
        for (int i = 0; i < y.count; i++) {
            const size_t row = y.direction[i] * width;
#pragma GCC unroll 6
            for (int c = 0; c < COLUMNS; c++) sums[c].add(y.values[i], column[c][row]);
        }
#pragma GCC unroll 6
        for (int c = 0; c < COLUMNS; c++) sums[c].store(z[column[c] - phi]);
    }

    DIAGC_INLINE void finish(const Sweep& s, const Sparse& y) {
        const int* rows = s.supports[s.last_bath].direction + s.first_row;
        for (int row = 0, count = rows_in_use(s); row < count; row++) {
            reals* sums = s.result + (size_t)rows[row] * s.width;
            for (int i = 0; i < y.count; i++)
                ((Factor*)(sums + y.direction[i]))[s.sample] += ((Entry&)y.values[i]).row(row);
        }
    }
};

// Sets `is_spin` and `row_vectors`, on which the layout of the gaps depends.
static void choose_layout(Sweep& s) {
    s.is_spin = s.baths == 1 && s.width == 4 && s.turned_width == 2 && s.supports->size == 4;
    s.row_vectors = 0;
    double least_waste = 1.55;
    for (int vectors = 3; vectors >= 2 && s.width >= 16; vectors--) {
        int rows = 0, padded = 0, chunk = vectors * DIAGC_LANES;
        for (const Support* bath = s.supports; bath < s.supports + s.baths; bath++)
            rows += bath->turned, padded += (bath->turned + chunk - 1) / chunk * chunk;
        if (padded < least_waste * rows)
            least_waste = double(padded) / rows, s.row_vectors = vectors;
    }
}

DIAGC_INLINE void run_circuit(Sweep& s, void (*circuit)(Sweep&)) {
    if (s.is_spin) return circuit(s);
    memset((void*)s.result, 0, sizeof(reals) * s.turned_width * s.width);
    if (s.row_vectors == 0) Blocks<reals, 2>::run(s, circuit);
    if (s.row_vectors == 2) Blocks<double, 2>::run(s, circuit);
    if (s.row_vectors == 3) Blocks<double, 3>::run(s, circuit);
}

#endif
