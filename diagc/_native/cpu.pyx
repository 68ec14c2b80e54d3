"""Which vector instructions this CPU and its operating system support."""

cdef extern from *:
    """
    #ifdef __x86_64__
    #define cpu_has(feature) __builtin_cpu_supports(feature)
    #else
    #define cpu_has(feature) 0
    #endif
    #define HAS_AVX2 (cpu_has("avx2") && cpu_has("fma") && cpu_has("bmi") && cpu_has("bmi2"))
    #define HAS_AVX512 (HAS_AVX2 && cpu_has("avx512f") && cpu_has("avx512dq"))
    """
    bint HAS_AVX2, HAS_AVX512

SUPPORTED = {"avx512": HAS_AVX512, "avx2": HAS_AVX2, "portable": True}
