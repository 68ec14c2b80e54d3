"""Runs Cython and the C++ compiler."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from diagc._compiler.compiler_choice import ADVICE
from diagc._compiler.rewrite import rewrite
from diagc._kernels import store
from diagc._kernels.loader import qualified_name
from diagc._kernels.targets import COMMON_FLAGS, INSTRUCTION_SETS, Target
from diagc.errors import KernelError

_DIRECTIVES = (
    "language_level=3",
    "boundscheck=False",
    "wraparound=False",
    "cdivision=True",
    "binding=False",
    "embedsignature=True",
    "auto_pickle=False",
    "emit_code_comments=False",
)
# Starting Cython takes longer than most translations, so one process takes several command lines.
_CYTHON = """\
import json, sys
from Cython.Compiler.Main import main
for sys.argv in json.loads(sys.argv[1]):
    main(command_line=True)
"""
_LINK_FLAGS = (
    ("-bundle", "-undefined", "dynamic_lookup")
    if sys.platform == "darwin"
    else ("-shared", "-s", "-Wl,--as-needed")
)

# These undo what a wrapper such as mpicxx, or the compiler's own default, may put before them.
_BASELINE = ("-fno-fast-math", *(["-march=x86-64"] if "avx2" in INSTRUCTION_SETS else []))

# Every module starts with this. Reading these headers takes longer than compiling most kernels.
_PRELUDE = """\
#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "the compiler adds fast math by itself, which would change results; set CXX to a plain one"
#endif
#if {too_new}
#error "the compiler adds instructions by itself, which other CPUs may lack; set CXX to a plain one"
#endif
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <atomic>
#include <cstdlib>
#ifdef __AVX2__
#include <immintrin.h>
#endif
"""


def check_python_headers() -> None:
    header = Path(sysconfig.get_path("include"), "Python.h")
    if not header.exists():
        raise KernelError(f"{header} is missing; install Python's headers (often python3-dev)")


def translate(sources: Sequence[Path], root: Path) -> dict[Path, Path]:
    """Cython to C++, in one process."""
    copies = {source: _copy_into_package(source, root) for source in sources}
    alike = defaultdict(list)
    for source, copy in copies.items():
        alike[includes(source)].append(str(copy.relative_to(root)))
    options = ["cython", "--cplus", "-X", ",".join(_DIRECTIVES)]
    lines = [[*options, *folders, *files] for folders, files in alike.items()]
    places = ", ".join(sorted({str(source.parent) for source in sources}))
    _run([sys.executable, "-c", _CYTHON, json.dumps(lines)], root, f"Cython failed in {places}")
    translations = {source: copy.with_suffix(".cpp") for source, copy in copies.items()}
    for translated in translations.values():
        translated.write_bytes(rewrite(translated.read_bytes()))
    return translations


def _copy_into_package(source: Path, folder: Path) -> Path:
    """Cython wants a module's declarations where its dotted name says."""
    for package in qualified_name(source).split(".")[:-1]:
        folder /= package
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "__init__.py").touch()
    for file in (source, source.with_suffix(".pxd")):
        if file.exists():
            shutil.copyfile(file, folder / file.name)
    return folder / source.name


def write_prelude(
    compiler: list[str], instructions: tuple[str, ...], header: Path, precompile: bool
) -> Path:
    """GCC and Clang both take the precompiled header in its place, if there is one."""
    too_new = "defined(__AVX512F__)" if "-mavx2" in instructions else "defined(__SSE4_1__)"
    header.write_text(_PRELUDE.format(too_new="0" if "-mavx512f" in instructions else too_new))
    if precompile:
        command = [*compiler, *_BASELINE, *COMMON_FLAGS, *instructions, _python_include()]
        command += ["-x", "c++-header", "-c", str(header), "-o", f"{header}.part"]
        with suppress(KernelError, OSError):  # it only saves time
            _run(command, header.parent, "")
            Path(f"{header}.part").replace(f"{header}.gch")
        Path(f"{header}.part").unlink(missing_ok=True)
    return header


def compile_binary(
    compiler: list[str], source: Path, translated: Path, prelude: Path, target: Target
) -> Path:
    output = translated.with_suffix(f".{target.name}.so")
    # Our folders go before any that the user's flags name.
    start = next((i for i, word in enumerate(compiler) if word.startswith("-I")), len(compiler))
    command = [*compiler[:start], _python_include(), *includes(source), *compiler[start:]]
    command += [*_BASELINE, *target.flags, "-include", str(prelude), *_LINK_FLAGS]
    failure = f"the compiler {compiler[0]} failed on {source} ({ADVICE})"
    _run([*command, translated.name, "-o", output.name], translated.parent, failure)
    if not output.exists():
        raise KernelError(f"{failure}: it wrote no binary")
    return output


def includes(source: Path) -> tuple[str, ...]:
    folders = (source.parent.absolute(), *store.native_folders(store.NATIVE))
    return tuple(f"-I{folder}" for folder in folders)


def _python_include() -> str:
    return f"-I{sysconfig.get_path('include')}"


def _run(command: list[str], directory: Path, failure: str) -> None:
    # Untranslated messages, so that they can be searched for.
    environment = {**os.environ, "LC_ALL": "C"}
    finished = subprocess.run(
        command, cwd=directory, env=environment, capture_output=True, text=True, errors="replace"
    )
    if finished.returncode:
        output = (finished.stdout + finished.stderr).strip()
        raise KernelError(f"{failure}: {output[:2000] or f'exit status {finished.returncode}'}")
