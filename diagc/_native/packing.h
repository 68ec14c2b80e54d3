// What the loop over a batch needs to move its matrices into lanes quickly.
#ifndef DIAGC_PACKING_H
#define DIAGC_PACKING_H

#include "lanes.h"

// Hides how an address was found. The compiler would otherwise step a pointer of its own for each
// lane, and run out of registers.
DIAGC_INLINE const double* opaque(const double* address) {
    asm("" : "+r"(address));
    return address;
}

// Asks for the next COUNT numbers of each lane, and returns their end. The CPU cannot foresee the
// reads of `gather`, which jump between matrices. An address beyond the array does no harm.
template <int COUNT> DIAGC_INLINE const double* prefetch(const double* numbers) {
    constexpr int doubles = COUNT * DIAGC_LANES * DOUBLES_PER_NUMBER, cache_line = 8;
#pragma GCC unroll 4
    for (int i = 0; i < doubles; i += cache_line) __builtin_prefetch(numbers + i);
    return numbers + doubles;
}

// Whether any lane differs from zero, as NaN does.
DIAGC_INLINE bool any_lane(reals x) {
#if DIAGC_LANES == 8
    return _mm512_cmp_pd_mask(x, reals{}, _CMP_NEQ_UQ);
#elif DIAGC_LANES == 4
    return _mm256_movemask_pd(_mm256_cmp_pd(x, reals{}, _CMP_NEQ_UQ));
#else
    return lane(x, 0) != 0 || lane(x, DIAGC_LANES - 1) != 0;
#endif
}

#endif
