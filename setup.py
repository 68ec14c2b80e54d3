"""Builds the kernels with diagc's own compiler. The metadata is in pyproject.toml."""

import shutil
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class BuildKernels(build_ext):
    def run(self) -> None:
        sys.path.insert(0, str(ROOT))
        from diagc._compiler.driver import build_package

        if self.editable_mode or self.inplace:
            build_package(interfaces=ROOT / "diagc" / "generated")
            return

        package = Path(self.build_lib, "diagc")
        generated = package / "generated"
        binaries = build_package(interfaces=generated)
        for leftover in (package / "templates", generated / "binaries"):
            shutil.rmtree(leftover, ignore_errors=True)
        shutil.copytree(ROOT / "templates", package / "templates")
        shutil.copytree(
            ROOT / "generated",
            generated,
            ignore=shutil.ignore_patterns("binaries", ".*"),
            dirs_exist_ok=True,
        )
        (generated / "binaries").mkdir()
        for binary in binaries:
            shutil.copy(binary, generated / "binaries")


setup(distclass=BinaryDistribution, cmdclass={"build_ext": BuildKernels})
