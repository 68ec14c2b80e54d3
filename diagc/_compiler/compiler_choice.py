"""The C++ compiler and the flags that the environment asks for.

A binary is found by its key on machines that know nothing of the environment that built it. So
flags that say where things are pass, and flags that could change the code do not.
"""

import os
import re
import shlex
import shutil
import warnings
from pathlib import Path

from diagc._kernels.targets import COMMON_FLAGS
from diagc.errors import KernelError

ADVICE = (
    "install GCC or Clang with C++ support, or set CXX to one; "
    "`diagc generate --no-build` writes the sources only"
)

_HARMLESS = re.compile(
    r"-[BILl].*|-i(system|sysroot|dirafter|quote).*|-Wl,.*|-W[^,]*|-g\w*|-pipe|-rpath|-arch"
    r"|--(sysroot|gcc-toolchain|gcc-install-dir|ld-path|driver-mode|target)(=.*)?|-target"
    r"|-(stdlib|rtlib|fuse-ld|mmacosx-version-min|f\w+-prefix-map)=.*|-static-lib(gcc|stdc\+\+)"
)


def find_compiler() -> list[str]:
    """The command, with those flags from CXX and CXXFLAGS that leave the binaries as they are."""
    variable, command = _named_compiler()
    # A launcher such as ccache or nice may come first, with options of its own.
    start = 1 + max(i for i, word in enumerate(command) if i == 0 or shutil.which(word))
    return [
        *command[:start],
        *_harmless(command[start:], variable),
        *_harmless(_words_of("CXXFLAGS"), "CXXFLAGS"),
    ]


def _named_compiler() -> tuple[str, list[str]]:
    """GCC and Clang compile C++ under their C names too, so CC serves where CXX is not set."""
    for variable in ("CXX", "CC"):
        if command := _words_of(variable):
            if (program := _find_program(command[0])) is None:
                raise KernelError(f"no C compiler: {variable}={command[0]} not found; {ADVICE}")
            return variable, [program, *command[1:]]
    for name in ("c++", "g++", "clang++"):
        if program := _find_program(name):
            return "PATH", [program]
    raise KernelError(f"no C compiler found on PATH; {ADVICE}")


def _harmless(words: list[str], variable: str) -> list[str]:
    kept, dropped, passes = [], [], True
    for word in words:
        # Any other word is the value of the flag before it.
        if word.startswith(("-", "@")):
            passes = bool(_HARMLESS.fullmatch(word))
        if passes:
            kept.append(word)
        elif word not in COMMON_FLAGS:
            dropped.append(word)
    if dropped:
        warnings.warn(
            f"ignoring {shlex.join(dropped)} in {variable}: diagc builds each kernel for every "
            "instruction set with its own flags, and takes only paths, linker flags and warnings",
            RuntimeWarning,
            stacklevel=2,
        )
    return kept


def _words_of(variable: str) -> list[str]:
    """A program's path, which may hold spaces, or words as a shell would split them."""
    text = os.environ.get(variable, "")
    try:
        return [text] if shutil.which(text) else shlex.split(text)
    except ValueError as error:
        raise KernelError(f"cannot read {variable}={text} as a command: {error}") from error


def _find_program(name: str) -> str | None:
    """Absolute, because the compiler runs in another directory."""
    path = shutil.which(name)
    return str(Path(path).absolute()) if path else None
