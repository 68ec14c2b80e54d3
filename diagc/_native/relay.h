// Two threads on one circuit.
#ifndef DIAGC_RELAY_H
#define DIAGC_RELAY_H

#include <pthread.h>
#include <stddef.h>

// The upper half starts one leg late, so many legs keep both threads busy.
constexpr size_t LEGS = 64;

// Fewer steps than this take about as long as starting a thread.
constexpr size_t FEWEST_SHARED_STEPS = 2048;

template <typename Steps, typename Circuit> struct LowerHalf {
    Steps steps;
    Circuit& circuit;
    int anchor;
    size_t leg;
    size_t legs_done = 0;
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t advanced = PTHREAD_COND_INITIALIZER;

    ~LowerHalf() {
        pthread_cond_destroy(&advanced);
        pthread_mutex_destroy(&lock);
    }

    static void* run(void* self) {
        LowerHalf& half = *(LowerHalf*)self;
        for (size_t i = 0; i < LEGS; i++) {
            half.steps(half.circuit, half.anchor, i * half.leg, (i + 1) * half.leg);
            pthread_mutex_lock(&half.lock);
            half.legs_done++;
            pthread_cond_signal(&half.advanced);
            pthread_mutex_unlock(&half.lock);
        }
        return NULL;
    }

    void wait_for(size_t legs) {
        pthread_mutex_lock(&lock);
        while (legs_done < legs) pthread_cond_wait(&advanced, &lock);
        pthread_mutex_unlock(&lock);
    }
};

// Takes the steps from 0 to `half` on `lower`, and those from there to twice `half` on `upper`.
// Step half + i comes after step i, and each half goes in order. `half` is a power of two.
// The thread lasts for one call, so a fork inherits none. If it cannot start, the caller does all.
template <typename Steps, typename Circuit>
static void relay(Steps steps, Circuit& lower, Circuit& upper, int anchor, size_t half, int threads) {
    if (threads > 1 && half >= FEWEST_SHARED_STEPS) {
        LowerHalf<Steps, Circuit> ahead{steps, lower, anchor, half / LEGS};
        pthread_t thread;
        if (pthread_create(&thread, NULL, ahead.run, &ahead) == 0) {
            for (size_t i = 0; i < LEGS; i++) {
                ahead.wait_for(i + 1);
                steps(upper, anchor, half + i * ahead.leg, half + (i + 1) * ahead.leg);
            }
            pthread_join(thread, NULL);
            return;
        }
    }
    steps(lower, anchor, 0, half);
    steps(upper, anchor, half, 2 * half);
}

#endif
