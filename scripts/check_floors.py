"""Builds the last commit with the oldest and the newest tools, and runs quick tests on each.

    python scripts/check_floors.py
    python scripts/check_floors.py oldest --python python3.11 --cxx g++-9

"oldest" has exactly the lowest versions that pyproject.toml allows, and GCC 9. "newest" has Clang
and the newest Python and packages. Tools that are not given come from conda-forge if micromamba,
mamba or conda is installed, and otherwise from the PATH.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
OLDEST_PYTHON = PROJECT["project"]["requires-python"].removeprefix(">=")

# Between them, these use every dependency and every compiled module.
TESTS = (
    "sums",
    "sums_input",
    "folded_sum",
    "folded_sectors",
    "verify_folded",
    "show",
    "generate_environment",
    "sampling",
    "baths_formulas",
    "plot",
    "cli_run_progress",
)
HDF5_TESTS = ("results_hdf5", "results_stored", "folded_correlations")


class Setting(NamedTuple):
    conda_packages: list[str]
    conda_compiler: str
    python: str
    compiler: str
    extras: list[str]
    tests: tuple[str, ...]


SETTINGS = {
    "oldest": Setting(
        [f"python={OLDEST_PYTHON}", "gxx_linux-64=9"],
        "x86_64-conda-linux-gnu-g++",
        f"python{OLDEST_PYTHON}",
        "g++-9",
        PROJECT["project"]["optional-dependencies"]["test"],
        (*TESTS, "baths_qutip", "model_qutip", "examples", "mpi"),
    ),
    "newest": Setting(["python", "clangxx"], "clang++", "python3", "clang++", ["pytest"], TESTS),
}


def run(*command: str | Path, cwd: Path | None = None) -> None:
    subprocess.run(command, cwd=cwd, check=True)


def find_tools(setting: Setting, given: argparse.Namespace, prefix: Path) -> list[str]:
    python, compiler = setting.python, setting.compiler
    conda = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
    if conda and not (given.python and given.cxx):
        channel = ("--override-channels", "-c", "conda-forge")
        run(conda, "create", "-q", "-y", "-p", prefix, *channel, *setting.conda_packages)
        python, compiler = str(prefix / "bin/python"), str(prefix / "bin" / setting.conda_compiler)
    tools = [given.python or python, given.cxx or compiler]
    for tool in tools:
        if not shutil.which(tool):
            sys.exit(f"{tool} is not installed; name another with --python or --cxx")
    return [str(Path(shutil.which(tool)).absolute()) for tool in tools]


def check(name: str, given: argparse.Namespace, scratch: Path) -> None:
    setting, source, programs = SETTINGS[name], scratch / "source", scratch / "env" / "bin"
    python, compiler = find_tools(setting, given, scratch / "tools")
    run(python, "--version")
    run(compiler, "--version")
    run("git", "clone", "-q", ROOT, source)
    run(python, "-m", "venv", programs.parent)
    os.environ.update(CXX=compiler, PATH=f"{programs}{os.pathsep}{os.environ['PATH']}")

    wanted = PROJECT["build-system"]["requires"] + PROJECT["project"]["dependencies"]
    wanted += setting.extras
    if name == "oldest":
        wanted = [requirement.replace(">=", "==") for requirement in wanted]
    (h5py,) = (requirement for requirement in wanted if requirement.startswith("h5py"))
    run(programs / "pip", "install", "-q", *(each for each in wanted if each != h5py))
    tests = setting.tests
    try:
        run(programs / "pip", "install", "-q", "--only-binary", "h5py", h5py)
        tests += HDF5_TESTS
    except subprocess.CalledProcessError:
        if name == "oldest":
            raise
        print("h5py has no wheel for this Python yet, so HDF5 files go untested", flush=True)
    run(programs / "pip", "list", "--format=freeze")
    run(programs / "pip", "install", "-q", "--no-build-isolation", "--no-deps", source)
    run(programs / "diagc", "verify", "--max-order", "14", cwd=scratch)
    files = [path for each in tests for path in source.glob(f"tests/**/test_{each}.py")]
    run(programs / "pytest", "-q", *files, cwd=source)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("setting", nargs="?", choices=list(SETTINGS), help="default: both")
    parser.add_argument("--python", help="the interpreter to use")
    parser.add_argument("--cxx", help="the compiler to use")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in DIR, and leave it there")
    given = parser.parse_args()
    for variable in ("PYTHONPATH", "CXXFLAGS", "DIAGC_ISA", "DIAGC_KERNEL_DIR"):
        os.environ.pop(variable, None)

    failed = []
    with TemporaryDirectory() as temporary:
        for name in [given.setting] if given.setting else SETTINGS:
            try:
                check(name, given, Path(given.keep or temporary, name).absolute())
            except subprocess.CalledProcessError as error:
                failed.append(name)
                print(error, file=sys.stderr)
    print(f"Failed with the {' and the '.join(failed)} tools" if failed else "All passed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
