// The vector arithmetic of a time step, one tile at a time so that it stays in the cache.
#ifndef DIAGC_STAGES_H
#define DIAGC_STAGES_H

#include "lines.h"
#include "step.h"

// One line of a slot that decays at a real rate.
template <int N> struct Single {
    static constexpr int WIDTH = N, SLOTS = 1;
    Line<N> x;

    static DIAGC_METHOD Single load(const double* from, int) { return {Line<N>::load(from)}; }
    DIAGC_METHOD void save(double* to, int) const { store(to, x); }
    DIAGC_METHOD Single operator+(const Single& b) const { return {x + b.x}; }
    DIAGC_METHOD Single operator-(const Single& b) const { return {x - b.x}; }
    DIAGC_METHOD Single times(const double* c) const { return {c[0] * x}; }
    DIAGC_METHOD Single squares(double weight) const { return {weight * x * x}; }
    DIAGC_METHOD Line<N> folded() const { return x; }
};

// The same line of the slots P and Q, where P + iQ decays at a complex rate.
template <int N> struct Pair {
    static constexpr int WIDTH = N, SLOTS = 2;
    Line<N> p, q;

    static DIAGC_METHOD Pair load(const double* from, int size) {
        return {Line<N>::load(from), Line<N>::load(from + size)};
    }
    DIAGC_METHOD void save(double* to, int size) const { store(to, p), store(to + size, q); }
    DIAGC_METHOD Pair operator+(const Pair& b) const { return {p + b.p, q + b.q}; }
    DIAGC_METHOD Pair operator-(const Pair& b) const { return {p - b.p, q - b.q}; }
    DIAGC_METHOD Pair times(const double* c) const {
        return {c[0] * p - c[COEFFICIENTS] * q, c[0] * q + c[COEFFICIENTS] * p};
    }
    DIAGC_METHOD Pair squares(double weight) const { return {weight * p * p, weight * q * q}; }
    DIAGC_METHOD Line<N> folded() const { return p + q; }
};

// `slopes` is what the kernel gave for the slots from `first` to `end`.
template <typename T, int PASS>
static void combine(const Step& step, int first, int end, const double* slopes, double* sums) {
    const Step s = step;  // a copy, which no store can alias
    const int size = s.generator.size;
    Line<T::WIDTH> totals[SUMS] = {};
    for (int slot = first; slot < end; slot += T::SLOTS, slopes += T::SLOTS * size) {
        double c[T::SLOTS * COEFFICIENTS];
        memcpy(c, s.coefficients + (size_t)slot * COEFFICIENTS, sizeof c);
        for (int j = 0; j < s.generator.coordinates; j += T::WIDTH) {
            const size_t at = (size_t)slot * size + j;
            auto get = [&](const double* array) { return T::load(array + at, size); };
            auto put = [&](double* array, const T& x) { x.save(array + at, size); };
            if constexpr (PASS == FIRST) {
                put(s.u, get(s.y).times(c + E_HALF) + get(s.k1).times(c + A21));
                continue;
            }
            const T k = T::load(slopes + j, size);
            if constexpr (PASS == SECOND) {
                put(s.v, get(s.u) + (k - get(s.k1)).times(c + A32));
            } else if constexpr (PASS == THIRD) {
                const T u = get(s.u), k1 = get(s.k1), decayed = u.times(c + E_HALF);
                put(s.u, decayed + k1.times(c + C41) + k.times(c + A43));
                put(s.next, decayed + k1.times(c + C1) + (get(s.v) - u).times(c + C2) + k.times(c + B2));
                if (s.duration) put(s.squared_norms, get(s.squared_norms) + get(s.y).squares(s.duration));
            } else if constexpr (PASS == FOURTH) {
                put(s.next, get(s.next) + k.times(c + B4));
                put(s.v, k);
            } else {
                const auto error = (k - get(s.v)).times(c + B4).squares(1).folded();
                const T next = get(s.next);
                const auto norm = next.squares(1).folded();
                const double matters = s.weights[2 * slot], smallness = s.weights[2 * slot + 1];
                totals[ERROR] = totals[ERROR] + matters * error;
                totals[NORM] = totals[NORM] + matters * norm;
                totals[RELATIVE_ERROR] = totals[RELATIVE_ERROR] + smallness * error;
                totals[RELATIVE_NORM] = totals[RELATIVE_NORM] + smallness * norm;
                put(s.v, k);
                put(s.u, next.times(c + E_HALF) + k.times(c + A21));
            }
        }
    }
    if constexpr (PASS == CHECK)
        for (int i = 0; i < SUMS; i++) sums[i] += sum_of(totals[i]);
}

template <int N, int PASS>
DIAGC_INLINE void combine_tile(const Step& s, int tile, int first, int end, const double* slopes) {
    const int middle = s.singles < first ? first : s.singles > end ? end : s.singles;
    const double* of_pairs = slopes + (size_t)(middle - first) * s.generator.size;
    double sums[SUMS] = {};
    if (first < middle) combine<Single<N>, PASS>(s, first, middle, slopes, sums);
    if (middle < end) combine<Pair<N>, PASS>(s, middle, end, of_pairs, sums);
    if constexpr (PASS == CHECK) memcpy(s.sums + SUMS * tile, sums, sizeof sums);
}

// Beyond these numbers of doubles, a slot's links read scattered lines that no cache still holds.
constexpr size_t LARGE_SLOT = 64, LARGE_VECTOR = 1 << 19;

// Asks for all that a tile will read at once, so that the waits for memory overlap.
DIAGC_INLINE void fetch_tile(const Generator& g, const double* members, int first, int end) {
    const size_t size = g.size;
    for (size_t j = first * size; j < end * size; j += 8) __builtin_prefetch(members + j, 0, 2);
    for (int bundle = g.bundle_starts[first]; bundle < g.bundle_starts[end]; bundle++) {
        const int* starts = g.line_starts + g.bundle_couplings[bundle];
        for (int link = g.link_starts[bundle]; link < g.link_starts[bundle + 1]; link++)
            for (int i = starts[0]; i < starts[1]; i++)
                __builtin_prefetch(members + g.link_sources[link] * size + g.lines[i], 0, 2);
    }
}

template <int N> static void tile_pass(const Step* step, int pass, int tile, double* work) {
    const Step& s = *step;
    const int first = tile * TILE, end = first + TILE < s.slots ? first + TILE : s.slots;
    const size_t size = s.generator.size;
    const double* inputs[] = {s.y, nullptr, s.u, s.v, s.u, s.next};
    double* slopes = pass == SLOPE ? s.k1 + first * size : work;
    if (pass != FIRST) {
        if (size > LARGE_SLOT && s.slots * size > LARGE_VECTOR) fetch_tile(s.generator, inputs[pass], first, end);
        s.kernel(&s.generator, inputs[pass], first, end - first, slopes, work + TILE * size);
        if (s.side) s.side->add_closed(first, end, size, slopes);
    }
    switch (pass) {
        case FIRST: return combine_tile<N, FIRST>(s, tile, first, end, slopes);
        case SECOND: return combine_tile<N, SECOND>(s, tile, first, end, slopes);
        case THIRD: return combine_tile<N, THIRD>(s, tile, first, end, slopes);
        case FOURTH: return combine_tile<N, FOURTH>(s, tile, first, end, slopes);
        case CHECK: return combine_tile<N, CHECK>(s, tile, first, end, slopes);
    }
}

#endif
