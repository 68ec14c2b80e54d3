"""Runs Cython and the C++ compiler."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from diagc._kernels import store
from diagc._kernels.loader import qualified_name
from diagc._kernels.targets import Target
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
# Our `cdef inline` functions must be inlined. Cython's helpers bear the same mark, and some cannot.
_OUR_INLINE = re.compile(rb"^static CYTHON_INLINE(?= [^(\n]*\b__pyx_f_)", re.MULTILINE)
_LINK_FLAGS = (
    ("-bundle", "-undefined", "dynamic_lookup")
    if sys.platform == "darwin"
    else ("-shared", "-s", "-Wl,--as-needed")
)
_ADVICE = (
    "install GCC or Clang with C++ support, or set CXX to one; "
    "`diagc generate --no-build` writes the sources only"
)


def find_compiler() -> list[str]:
    """GCC and Clang compile C++ under their C names too, so CC serves where CXX is not set."""
    for variable in ("CXX", "CC"):
        if command := _command_in(variable):
            if (program := _find_program(command[0])) is None:
                raise KernelError(f"no C compiler: {variable}={command[0]} not found; {_ADVICE}")
            return [program, *command[1:]]
    for name in ("c++", "g++", "clang++"):
        if program := _find_program(name):
            return [program]
    raise KernelError(f"no C compiler found on PATH; {_ADVICE}")


def check_python_headers() -> None:
    header = Path(sysconfig.get_path("include"), "Python.h")
    if not header.exists():
        raise KernelError(f"{header} is missing; install Python's headers (often python3-dev)")


def _command_in(variable: str) -> list[str]:
    """A program's path, which may hold spaces, or a command as a shell would split it."""
    text = os.environ.get(variable, "")
    try:
        return [text] if shutil.which(text) else shlex.split(text)
    except ValueError as error:
        raise KernelError(f"cannot read {variable}={text} as a command: {error}") from error


def _find_program(name: str) -> str | None:
    """Absolute, because the compiler runs in another directory."""
    path = shutil.which(name)
    return str(Path(path).absolute()) if path else None


def translate(source: Path, scratch: Path) -> Path:
    """Cython to C++. Cython wants a module's declarations where its dotted name says."""
    *packages, _ = qualified_name(source).split(".")
    root = folder = scratch / source.stem
    for package in packages:
        folder /= package
        folder.mkdir(parents=True)
        (folder / "__init__.py").touch()
    for file in (source, source.with_suffix(".pxd")):
        if file.exists():
            shutil.copyfile(file, folder / file.name)
    copy = (folder / source.name).relative_to(root)
    command = [sys.executable, "-m", "cython", "--cplus", "-X", ",".join(_DIRECTIVES)]
    _run([*command, *_includes(source), str(copy)], root, f"Cython failed on {source}")
    translated = (root / copy).with_suffix(".cpp")
    translated.write_bytes(_OUR_INLINE.sub(b"DIAGC_INLINE", translated.read_bytes()))
    return translated


def compile_binary(compiler: list[str], source: Path, translated: Path, target: Target) -> Path:
    output = translated.with_suffix(f".{target.name}.so")
    includes = [f"-I{sysconfig.get_path('include')}", *_includes(source)]
    command = [*compiler, *target.flags, *includes, *_LINK_FLAGS]
    failure = f"the compiler {compiler[0]} failed on {source} ({_ADVICE})"
    _run([*command, translated.name, "-o", output.name], translated.parent, failure)
    if not output.exists():
        raise KernelError(f"{failure}: it wrote no binary")
    return output


def _includes(source: Path) -> list[str]:
    return [f"-I{folder}" for folder in (source.parent.absolute(), *store.native_folders(source))]


def _run(command: list[str], directory: Path, failure: str) -> None:
    # Untranslated messages, so that they can be searched for.
    environment = {**os.environ, "LC_ALL": "C"}
    finished = subprocess.run(
        command, cwd=directory, env=environment, capture_output=True, text=True, errors="replace"
    )
    if finished.returncode:
        output = (finished.stdout + finished.stderr).strip()
        raise KernelError(f"{failure}: {output[:2000] or f'exit status {finished.returncode}'}")
