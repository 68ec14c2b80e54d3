"""The instruction sets that modules are compiled for."""

import platform
from typing import Final, NamedTuple

_AVX2 = ("-mavx2", "-mfma", "-mbmi", "-mbmi2")

# No -ffast-math, which changes results and flushes subnormals, and no -march=native.
COMMON_FLAGS: Final = (
    "-O2",
    "-std=c++17",
    "-fPIC",
    "-pipe",
    "-pthread",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-strict-aliasing",
    "-fno-exceptions",
    "-fno-rtti",
    "-fvisibility=hidden",
    "-DCYTHON_CCOMPLEX=0",
    "-DCYTHON_WITHOUT_ASSERTIONS",
    "-DNDEBUG",
    "-w",
    "-Wno-psabi",
)


class Target(NamedTuple):
    name: str
    lanes: int
    instruction_flags: tuple[str, ...] = ()

    @property
    def flags(self) -> tuple[str, ...]:
        return (*COMMON_FLAGS, *self.instruction_flags, f"-DDIAGC_LANES={self.lanes}")


class InstructionSet(NamedTuple):
    batch: Target
    single: Target
    narrow: Target  # for one matrix of an order that has no build of its own for that
    wide: Target | None = None  # for one complex matrix, if a vector holds four of its numbers


_AVX2_BATCH, _AVX2_SINGLE = Target("avx2", 4, _AVX2), Target("avx2-single", 1, _AVX2)
_AVX512_BATCH = Target("avx512", 8, (*_AVX2, "-mavx512f", "-mavx512dq"))
_AVX512_SINGLE = _AVX512_BATCH._replace(name="avx512-single", lanes=1)
_PORTABLE_BATCH = Target("portable", 2)

PORTABLE: Final = InstructionSet(_PORTABLE_BATCH, Target("portable-single", 1), _PORTABLE_BATCH)
_X86 = {
    "avx512": InstructionSet(_AVX512_BATCH, _AVX2_SINGLE, _AVX2_BATCH, _AVX512_SINGLE),
    "avx2": InstructionSet(_AVX2_BATCH, _AVX2_SINGLE, _AVX2_BATCH),
}

# Fastest first.
INSTRUCTION_SETS: Final = {
    **(_X86 if platform.machine().lower() in ("x86_64", "amd64") else {}),
    "portable": PORTABLE,
}


# A module is built for every instruction set, whatever this CPU has, so that unlike machines can
# share a directory.
BATCH_TARGETS: Final = tuple(each.batch for each in INSTRUCTION_SETS.values())
SINGLE_TARGETS: Final = tuple(sorted({each.single for each in INSTRUCTION_SETS.values()}))
WIDE_TARGETS: Final = tuple(each.wide for each in INSTRUCTION_SETS.values() if each.wide)
