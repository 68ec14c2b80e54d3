// Adds members in the order of their importance.
//
// A candidate lies just outside the set, with all its parents inside. The forward solution gives
// it a source, and so does the backward one. Its importance is their product times its lifetime:
// to first order, the most that it can change the result. A new member's size is guessed from
// its source, and corrected by how far off that guess would be for its ancestor. So one search can
// go many layers deep.
#ifndef DIAGC_GROWTH_H
#define DIAGC_GROWTH_H

#include <cmath>

#include "lattice.h"

constexpr double MOST_SURPRISE = 10;
// Guesses lead to at most this many times the depth, plus a few. A long thin branch is unstable.
constexpr double DEEPER = 1.5, FEW_LAYERS = 6;
// A coupling hardly acts on a member if it gives this share of the squared norm that it gives on a child.
constexpr double HARDLY = 1e-2;

struct Growth {
    // Each row has the integrals over time of |x|^2, and of |A x|^2 and |S x|^2 for each coupling,
    // where x is one member of the forward or the backward solution. A member whose rows are both
    // zero has not been solved for, and is guessed like a new one.
    const double* squared_norms[2];
    int width;
    double broadening;  // how fast the system's own motion dephases a member
    // The system responds within `band` of these frequencies, which ascend and are not negative.
    const double *first_gap, *last_gap;
    double band;

    double before, after;  // the importance of all candidates, added up
    double scatter;  // the root of the sum of their squares, before

    // Adds members until `after` is at most `wanted`, but between `fewest` and `most` in all.
    void grow(Lattice& lattice, double wanted, int fewest, int most) {
        const int known = lattice.size(), modes = lattice.modes.size();
        room = 2 * (size_t)std::max(most - known, 0);
        for (int member = 0; member < known; member++) {
            templates.push_back(member);
            deepest = std::max(deepest, DEEPER * lattice.depth(member) + FEW_LAYERS);
            for (int way : {0, 1}) sizes[way].push_back(squared_norms[way][(size_t)member * width]);
        }
        for (int way : {0, 1}) surprises[way].assign(known, 1);
        for (int member = 1; member < known; member++) {
            const Candidate guess = weigh(lattice, lattice.parents[member], lattice.last_modes[member]);
            const bool is_unsolved = !sizes[0][member] && !sizes[1][member];
            if (is_unsolved) templates[member] = templates[lattice.parents[member]];
            for (int way : {0, 1})
                if (is_unsolved) sizes[way][member] = guess.sizes[way];
                else if (guess.sizes[way] > 0)
                    surprises[way][member] =
                        std::clamp(sizes[way][member] / guess.sizes[way], 1 / MOST_SURPRISE, MOST_SURPRISE);
        }
        for (int member = 1; member < known; member++)
            for (int mode = lattice.arcs(member).last[-1].mode; mode < modes; mode++)
                consider(lattice, member, mode);
        for (int member = 1; member < known; member++) consider_obstacles(lattice, member);
        before = outside, scatter = std::sqrt(squares);

        while (!queue.empty() && lattice.size() < most && queue[0].importance > 0) {
            if (lattice.size() >= fewest && outside <= wanted) break;
            Candidate best = queue[0];
            const uint64_t key = lattice.keys[best.parent] + lattice.modes[best.mode].key;
            const int parent = lattice.conjugate(best.parent), mode = lattice.modes[best.mode].conjugate;
            const bool is_pair = lattice.keys[parent] + lattice.modes[mode].key != key;
            if (is_pair && lattice.size() + 2 > most) break;
            std::pop_heap(queue.begin(), queue.end()), queue.pop_back();
            outside -= best.importance;
            if (lattice.find(key) >= 0) continue;  // it came in with its conjugate
            admit(lattice, best);
            if (is_pair) admit(lattice, {best.importance, parent, mode, {best.sizes[0], best.sizes[1]}});
        }
        after = std::max(outside, 0.0);
    }

    // After `grow`, writes a row of squared norms for every member, guessed for the new ones.
    void write_rows(const Lattice& lattice, int way, double* rows) const {
        for (int member = 0; member < lattice.size(); member++)
            for (int column = 0; column < width; column++) *rows++ = squared_norm(lattice, way, member, column);
    }

  private:
    struct Candidate {
        double importance;
        int parent, mode;
        double sizes[2];
        double largest[2];  // size of any parent
        bool operator<(const Candidate& b) const { return importance < b.importance; }
    };
    std::vector<Candidate> queue;  // a heap
    size_t room;  // the most that can leave the queue: each new member, and its conjugate
    double too_faint = -1;  // so many in the queue are at least as important as this
    std::vector<double> sizes[2];  // the first column of `squared_norms`, or its guess
    std::vector<int> templates;  // the nearest ancestor that was solved for
    std::vector<double> surprises[2];  // of each of those: its size over what would be guessed
    std::vector<Arcs> arcs;
    std::vector<char> is_idle;  // by coupling
    double outside = 0, squares = 0, deepest = 0;

    // The candidates grow with the square of the modes, and only the best few can ever come in.
    void enqueue(const Candidate& candidate) {
        if (!room || candidate.importance <= too_faint) return;
        queue.push_back(candidate), std::push_heap(queue.begin(), queue.end());
        if (queue.size() < 4 * room) return;
        std::nth_element(queue.begin(), queue.end() - room, queue.end());
        queue.erase(queue.begin(), queue.end() - room);
        too_faint = queue[0].importance;
        std::make_heap(queue.begin(), queue.end());
    }

    void admit(Lattice& lattice, const Candidate& candidate) {
        const int member = lattice.add(candidate.parent, candidate.mode);
        templates.push_back(templates[candidate.parent]);
        for (int way : {0, 1}) sizes[way].push_back(candidate.sizes[way]);
        for (size_t mode = 0; mode < lattice.modes.size(); mode++) consider(lattice, member, mode);
        consider_obstacles(lattice, member);
    }

    // A new member is taken to be shaped like its ancestor and like the first arc of its last mode.
    double squared_norm(const Lattice& lattice, int way, int member, int column) const {
        auto row = [&](int known) { return squared_norms[way] + (size_t)known * width; };
        auto share = [&](int known) { return row(known)[0] > 0 ? row(known)[column] / row(known)[0] : 0; };
        if (templates[member] == member) return row(member)[column];
        const int first_arc = templates[1 + lattice.last_modes[member]];
        return sizes[way][member] * (share(templates[member]) + share(first_arc)) / 2;
    }

    void consider(const Lattice& lattice, int member, int added) {
        if (!lattice.can_add(member, added)) return;
        Candidate child = weigh(lattice, member, added);
        // However strong its source, a member does not outgrow its parents for long.
        for (int way : {0, 1})
            child.sizes[way] = std::min(child.sizes[way] * surprises[way][templates[member]], child.largest[way]);
        child.importance = std::max(child.importance, importance_of_rows(lattice, member, added));
        if (lattice.depth(member) < deepest) enqueue(child);
        outside += child.importance, squares += child.importance * child.importance;
    }

    // A member can join only after all its parents, and one of those may do nothing by itself. Noise
    // of the energies, for one, acts on populations only while another bath's arc is open. So a
    // missing child of such a parent counts as much as the child of `member` that waits for it.
    void consider_obstacles(const Lattice& lattice, int member) {
        for (Arcs each : lattice.arcs(member)) {
            const int parent = lattice.find(lattice.keys[member] - lattice.modes[each.mode].key);
            if (parent <= 0 || !find_idle_couplings(lattice, parent, member)) continue;
            for (size_t added = 0; added < lattice.modes.size(); added++) {
                if (lattice.modes[added].is_fock) continue;  // S opens and closes these too
                const auto& vertices = lattice.modes[added].vertices;
                const auto idle = [&](const Vertex& v) { return is_idle[v.coupling]; };
                if (std::none_of(vertices.begin(), vertices.end(), idle) || !lattice.can_add(parent, added)) continue;
                Candidate obstacle = weigh(lattice, parent, added);
                const double waiting = weigh(lattice, member, added).importance;
                if (!(obstacle.importance < std::sqrt(HARDLY) * waiting)) continue;
                obstacle.importance = waiting;
                for (int way : {0, 1}) obstacle.sizes[way] = std::min(obstacle.sizes[way], obstacle.largest[way]);
                if (room && lattice.depth(parent) < deepest) room++, enqueue(obstacle);  // it may be there twice
                outside += waiting, squares += waiting * waiting;
            }
        }
    }

    // Sets `is_idle` for the couplings that hardly act on a parent, and returns whether there are any.
    bool find_idle_couplings(const Lattice& lattice, int parent, int child) {
        is_idle.assign(width / 2, false);
        bool has_any = false;
        for (int column = 1; column < width; column += 2)
            for (int way : {0, 1})
                if (squared_norm(lattice, way, parent, column) < HARDLY * squared_norm(lattice, way, child, column))
                    is_idle[column / 2] = has_any = true;
        return has_any;
    }

    // With m arcs in a resonance and n < m in its conjugate, members can only join in the order of
    // n. But those near n = m hardly turn, and matter most. So each counts as much as (m, m - 1).
    double importance_of_rows(const Lattice& lattice, int member, int added) {
        double importance = 0;
        const uint64_t key = lattice.keys[member] + lattice.modes[added].key;
        for (auto [k, count] : lattice.arcs(member)) {
            const int other = lattice.modes[k].conjugate;
            const int m = count + (added == k), n = lattice.count(member, other) + (added == other);
            if (m - n < 2) continue;
            const int diagonal = lattice.find(key - lattice.modes[k].key + (m - 1 - n) * lattice.modes[other].key);
            if (diagonal >= 0) importance = std::max(importance, weigh(lattice, diagonal, k).importance);
        }
        return importance;
    }

    double distance_to_gap(double frequency) const {
        const double* above = std::lower_bound(first_gap, last_gap, frequency);
        const double* below = above == first_gap ? above : above - 1;
        return std::min(std::abs(frequency - *below), std::abs(frequency - *std::min(above, last_gap)));
    }

    Candidate weigh(const Lattice& lattice, int member, int added) {
        const uint64_t key = lattice.keys[member] + lattice.modes[added].key;
        double forward = 0, backward = 0, inherited = 0, largest[2] = {0, 0};
        lattice.arcs_of_child(member, added, arcs);
        for (auto [j, count] : arcs) {
            const Mode& mode = lattice.modes[j];
            const int parent = lattice.find(key - mode.key);
            if (parent < 0) continue;
            for (int way : {0, 1}) largest[way] = std::max(largest[way], sizes[way][parent]);
            for (const Vertex& v : mode.vertices) {
                forward += count * norm(v.opening_a) * squared_norm(lattice, 0, parent, 1 + 2 * v.coupling);
                forward += count * norm(v.opening_s) * squared_norm(lattice, 0, parent, 2 + 2 * v.coupling);
                backward += count * norm(v.closing_a) * squared_norm(lattice, 1, parent, 1 + 2 * v.coupling);
                if (mode.is_fock) backward += count * norm(v.closing_s) * squared_norm(lattice, 1, parent, 2 + 2 * v.coupling);
            }
            // An observable hardly tells one Fock state from the next, and needs no source for that.
            if (int lower = mode.is_fock ? lattice.find(key - lattice.quantum(j)) : -1; lower >= 0) {
                inherited = std::max(inherited, sizes[1][lower]);
                largest[0] = std::max(largest[0], sizes[0][lower]);
            }
            for (const Hop& hop : mode.hops)
                if (int sibling = lattice.find(key - mode.key + lattice.modes[hop.other].key); sibling >= 0) {
                    const double ways = (double)count * lattice.count(sibling, hop.other);
                    forward += ways * norm(hop.from_other) * sizes[0][sibling];
                    backward += ways * norm(hop.to_other) * sizes[1][sibling];
                }
        }
        const Complex decay = lattice.decay(member) + lattice.modes[added].rate;
        const double detuning = std::max(distance_to_gap(std::abs(decay.imag())) - band, 0.0);
        auto squared_rate = [&](double dephasing) {
            const double damping = std::max(decay.real(), 0.0) + dephasing;
            return damping * damping + detuning * detuning;
        };
        const double importance = std::sqrt(forward * std::max(backward / squared_rate(broadening), inherited));
        // The more arcs a member has, the sooner they dephase the system.
        const double filling = squared_rate(std::sqrt(lattice.depth(member) + 1) * broadening);
        const double seen = std::max(backward / filling, inherited);
        return {importance, member, added, {forward / filling, seen}, {largest[0], std::max(largest[1], inherited)}};
    }
};

#endif
