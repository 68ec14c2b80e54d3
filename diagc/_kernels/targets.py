"""The instruction sets that modules are compiled for."""

import platform
from typing import Final, NamedTuple

_AVX2 = ("-mavx2", "-mfma", "-mbmi", "-mbmi2")

# No -ffast-math, which changes results and flushes subnormals, and no -march=native.
COMMON_FLAGS: Final = (
    "-O2",
    "-std=c++17",
    "-fPIC",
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


_AVX2_SINGLE = Target("avx2-single", 1, _AVX2)
PORTABLE: Final = InstructionSet(Target("portable", 2), Target("portable-single", 1))
_X86 = {
    "avx512": InstructionSet(
        Target("avx512", 8, (*_AVX2, "-mavx512f", "-mavx512dq")), _AVX2_SINGLE
    ),
    "avx2": InstructionSet(Target("avx2", 4, _AVX2), _AVX2_SINGLE),
}

# Fastest first.
INSTRUCTION_SETS: Final = {
    **(_X86 if platform.machine().lower() in ("x86_64", "amd64") else {}),
    "portable": PORTABLE,
}
