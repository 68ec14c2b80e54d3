// Threads that share the tiles of each pass. Who takes a tile has no effect on its numbers.
#ifndef DIAGC_TEAM_H
#define DIAGC_TEAM_H

#include <pthread.h>
#include <sched.h>

#include <atomic>

#include "step.h"

constexpr int MOST_THREADS = 256;

class Team {
    // Each thread starts on its own tiles, which are in its cache, and then helps the others. So
    // a thread that could not start, or that has no CPU just now, holds nobody up.
    struct alignas(64) Member {
        std::atomic<int> left;  // how many of its tiles nobody has taken
        int end;
        Team* team;
        pthread_t thread;
        bool is_running;
    } members[MOST_THREADS];
    alignas(64) std::atomic<int> unfinished;
    alignas(64) std::atomic<int> passes;  // begun so far, or -1 to stop
    int threads, pass;
    const Step* step;
    TilePass function, for_members, for_copies;
    double* work;
    size_t work_size;

    template <typename Condition> static void wait_until(Condition is_met) {
        for (int tries = 0; !is_met(); tries++)
            if (tries > 2000) sched_yield();
    }

    void take_tiles(int thread) {
        int done = 0;
        for (int i = 0; i < threads; i++) {
            Member& owner = members[(thread + i) % threads];
            for (int left = owner.left; left > 0;)
                if (owner.left.compare_exchange_weak(left, left - 1)) {
                    function(step, pass, owner.end - left--, work + thread * work_size);
                    done++;
                }
        }
        if (done) unfinished -= done;
    }

    void share(TilePass tile_pass, int which, int tiles) {
        if (threads == 1) {
            for (int tile = 0; tile < tiles; tile++) tile_pass(step, which, tile, work);
            return;
        }
        function = tile_pass, pass = which, unfinished = tiles;
        for (int i = 0; i < threads; i++) {
            members[i].end = (long)tiles * (i + 1) / threads;
            members[i].left = members[i].end - (long)tiles * i / threads;
        }
        passes++;
        take_tiles(0);
        wait_until([&] { return unfinished == 0; });
    }

    static void* serve(void* argument) {
        Member* member = (Member*)argument;
        Team& team = *member->team;
        for (int seen = 0; seen >= 0;) {
            wait_until([&] { return team.passes != seen; });
            if ((seen = team.passes) > 0) team.take_tiles(member - team.members);
        }
        return nullptr;
    }

  public:
    // The threads last until `stop`, within one call from Python, so that a fork inherits none.
    void start(const Step* shared, TilePass tile_pass, TilePass side_pass, int count, double* scratch, size_t each) {
        step = shared, for_members = tile_pass, for_copies = side_pass;
        work = scratch, work_size = each, passes = 0;
        threads = count < MOST_THREADS ? count : MOST_THREADS;
        for (int i = 0; i < threads; i++) members[i].left = 0, members[i].team = this;
        for (int i = 1; i < threads; i++)
            members[i].is_running = !pthread_create(&members[i].thread, nullptr, serve, members + i);
    }

    void run_copies(int which) {
        if (step->side) share(for_copies, which, step->side->all_tiles());
    }

    // The side arcs go first, since those that close add to the members' slopes.
    void run(int which) {
        run_copies(which);
        share(for_members, which, (step->slots + TILE - 1) / TILE);
    }

    void stop() {
        passes = -1;
        for (int i = 1; i < threads; i++)
            if (members[i].is_running) pthread_join(members[i].thread, nullptr);
    }
};

#endif
