"""Compiles what `diagc show --as c` prints, and calls it through ctypes."""

import ctypes
import re
import shutil
import subprocess

import numpy as np

from diagc._cli.main import main

CC = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


def exported(capsys, folder, *words):
    """Writes the file, and returns it with the name of its function."""
    assert main(["show", *map(str, words), "--as", "c"]) == 0
    text = capsys.readouterr().out
    (name,) = re.findall(
        r"^void (\w+)\(const double \*b, size_t count, double \*out\)$", text, re.M
    )
    (folder / f"{name}.c").write_text(text)
    return folder / f"{name}.c", name


def c_function(capsys, folder, *words, optimise="-O0"):
    source, name = exported(capsys, folder, *words)
    library = source.with_suffix(".so")
    command = [CC, *STRICT, optimise, "-shared", "-fPIC", source, "-o", library, "-lm"]
    subprocess.run(command, check=True)
    function = getattr(ctypes.CDLL(str(library)), name)
    function.argtypes, function.restype = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p], None

    def call(B):
        B = np.ascontiguousarray(B, complex)
        out = np.full(B.shape[:-2], np.nan, complex)
        function(B.ctypes.data, out.size, out.ctypes.data)
        return out

    return call
