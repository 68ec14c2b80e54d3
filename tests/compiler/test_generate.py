"""`diagc generate`: where it writes, what it refuses, and which binaries are then loaded."""

import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import diagc
from diagc._cli.main import main
from diagc._compiler import driver, toolchain
from diagc._kernels import dispatch, loader, store, targets
from diagc._kernels.pairings import dispatch as pairings
from diagc._kernels.pairings.catalogue import ORDER_MODULES
from diagc.errors import InputError, KernelError

TARGET = targets.PORTABLE.batch


@pytest.fixture(autouse=True)
def directory(tmp_path, monkeypatch):
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(tmp_path / "kernels"))
    yield tmp_path / "kernels"
    dispatch.forget_kernels()


@pytest.fixture
def no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.delenv("CC", raising=False)


@pytest.fixture
def nothing_to_copy(monkeypatch):
    monkeypatch.setattr(driver, "_reuse_built_in", lambda *arguments: None)


def failure(capsys, *arguments):
    status = main(["generate", *map(str, arguments)])
    output, messages = capsys.readouterr()
    assert output == "" and messages.count("diagc: error: ") == 1
    return status, messages.splitlines()[-1]


def test_installed_orders_need_no_compiler(directory, no_compiler, instruction_set):
    assert diagc.generate(np.int64(14)) == directory
    for m, single in ((4, False), (14, False), (14, True)):
        assert Path(pairings.module_for(m, single).__file__).parent == directory / "binaries"
    assert diagc.linked(np.ones((14, 14))) == 38232
    assert not Path(pairings.module_for(16).__file__).is_relative_to(directory)


def test_no_build_writes_only_sources(directory, no_compiler, capsys):
    assert main(["generate", "--max-order", "4", "--no-build"]) == 0
    assert capsys.readouterr() == (f"The sources through order 4 are in {directory}\n", "")
    written = {path.name for path in directory.iterdir()}
    sums = {f"order_{m}.{kind}" for m in (2, 4) for kind in ("pyx", "pxd", "pyi")}
    assert written == sums | {f"folded_{m}.{kind}" for m in (2, 4) for kind in ("pyx", "pyi")}


def test_another_directory_comes_with_advice(directory, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["generate", "--max-order", "2", "--out", "else where"]) == 0
    assert f"set DIAGC_KERNEL_DIR to {tmp_path / 'else where'}" in capsys.readouterr().err
    assert list(tmp_path.glob("else where/binaries/order_2.*")) and not directory.exists()


def test_the_default_directory_is_the_users_cache(monkeypatch, tmp_path):
    monkeypatch.delenv("DIAGC_KERNEL_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert diagc.generate(2, build=False) == tmp_path / "diagc" / diagc.__version__


def test_an_unwritable_home_stops_generate_but_not_the_kernels(monkeypatch, tmp_path, capsys):
    (tmp_path / "home").touch()  # not even root can write beneath a file
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    with monkeypatch.context() as without:
        without.delenv("DIAGC_KERNEL_DIR")
        without.delenv("XDG_CACHE_HOME")
        status, message = failure(capsys, "--max-order", 2)
        assert status == 2 and str(tmp_path / "home") in message and "DIAGC_KERNEL_DIR" in message
        assert diagc.hafnian(np.ones((4, 4))) == 3
    assert main(["generate", "--max-order", "2"]) == 0


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (7, "an even number from 2 up, not 7"),
        (0, "an even number from 2 up, not 0"),
        ("ten", "invalid int value"),
        (50, "from 2 to 48, not 50"),
        (10**9, "from 2 to 48"),
    ],
)
def test_bad_orders_are_refused_before_anything_is_written(directory, capsys, order, cause):
    status, message = failure(capsys, "--max-order", order)
    assert status == 2 and cause in message and not directory.exists()


@pytest.mark.parametrize("order", [4.0, "4", True, None])
def test_the_order_must_be_an_integer(order):
    with pytest.raises(InputError, match="even number"):
        diagc.generate(order)


@pytest.mark.parametrize(
    ("compiler", "advice"),
    [
        ("", "no C compiler found on PATH; install GCC or Clang"),
        ("absent++ -g", "no C compiler: CXX=absent++ not found; install GCC or Clang"),
        ("'g++", "cannot read CXX='g++ as a command"),
    ],
)
def test_a_missing_compiler(no_compiler, nothing_to_copy, monkeypatch, capsys, compiler, advice):
    monkeypatch.setenv("CXX", compiler)
    status, message = failure(capsys, "--max-order", 2)
    assert status == 1 and advice in message


def test_missing_python_headers(nothing_to_copy, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    status, message = failure(capsys, "--max-order", 2)
    assert status == 1 and "Python.h is missing; install Python's headers" in message


@pytest.mark.parametrize(
    ("script", "cause"), [("echo no cc1plus >&2; exit 1", "no cc1plus"), ("", "wrote no binary")]
)
def test_a_failing_compiler(
    directory, nothing_to_copy, monkeypatch, tmp_path, capsys, script, cause
):
    (tmp_path / "cxx").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "cxx").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CXX", "./cxx")
    monkeypatch.setattr(
        toolchain, "translate", lambda sources, root: dict.fromkeys(sources, root.parent / "a.cpp")
    )
    status, message = failure(capsys, "--max-order", 2)
    assert status == 1 and cause in message
    assert not list((directory / "binaries").iterdir())


def append_to(path):
    path.write_text(path.read_text() + "\n")


@pytest.mark.parametrize(
    "change",
    ["source", "declarations", "header", "generator", "flags", "instruction set", "Python"],
)
def test_a_stale_or_foreign_binary_is_never_found(directory, monkeypatch, tmp_path, change):
    diagc.generate(2)
    _, binary = loader.find_in_user_directory("order_2", TARGET)
    if change == "source":
        append_to(directory / "order_2.pyx")
    elif change == "declarations":
        append_to(directory / "order_2.pxd")
    elif change == "header":
        monkeypatch.setattr(store, "NATIVE", shutil.copytree(store.NATIVE, tmp_path / "new"))
        append_to(store.NATIVE / "lanes.h")
    elif change == "generator":
        monkeypatch.setattr(store, "GENERATOR_VERSION", store.GENERATOR_VERSION + 1)
    elif change == "flags":
        monkeypatch.setattr(targets, "COMMON_FLAGS", (*targets.COMMON_FLAGS, "-O3"))
    elif change == "instruction set":
        wider = store.binary_stem(directory / "order_2.pyx", TARGET._replace(lanes=8))
        binary.rename(binary.with_name(store.binary_name(wider, binary.read_bytes())))
    else:
        monkeypatch.setattr(store, "EXTENSION_SUFFIXES", [".cpython-399-riscv.so"])
    assert loader.find_in_user_directory("order_2", TARGET) is None


def test_a_header_counts_only_for_the_modules_that_include_it(monkeypatch, tmp_path):
    sources = [store.BUILT_IN / f"{name}.pyx" for name in ("order_4", "folded_4", "hierarchy_2")]
    before = [store.binary_stem(source, TARGET) for source in sources]
    monkeypatch.setattr(store, "NATIVE", shutil.copytree(store.NATIVE, tmp_path / "new"))
    append_to(store.NATIVE / "sweep" / "primitives.h")
    kept = [store.binary_stem(source, TARGET) in before for source in sources]
    assert kept == [True, False, True]


def test_a_binary_with_one_changed_bit_is_passed_over_and_then_replaced(directory):
    diagc.generate(2)
    source, binary = loader.find_in_user_directory("order_2", TARGET)
    content = bytearray(binary.read_bytes())
    content[len(content) // 2] ^= 1
    binary.write_bytes(content)
    with pytest.warns(RuntimeWarning, match="damaged and was not loaded"):
        assert not dispatch.locate(ORDER_MODULES[2], TARGET)[1].is_relative_to(directory)
    diagc.generate(2)
    assert dispatch.locate(ORDER_MODULES[2], TARGET) == (source, binary)


def test_edited_sources_and_tables_are_restored(directory):
    diagc.generate(10, build=False)
    files = [directory / "order_10.pyx", directory / "tables" / "order_10.h"]
    before = [file.read_text() for file in files]
    for file in files:
        append_to(file)
    diagc.generate(10, build=False)
    assert [file.read_text() for file in files] == before


def test_a_binary_that_this_system_cannot_load_says_what_to_do(directory):
    diagc.generate(2, build=False)
    stem = store.binary_stem(directory / "order_2.pyx", pairings.target_for(2, single=True))
    content = b"built against another C library"
    (directory / "binaries").mkdir()
    (directory / "binaries" / store.binary_name(stem, content)).write_bytes(content)
    with pytest.raises(KernelError, match="cannot load .* set DIAGC_KERNEL_DIR to a directory for"):
        diagc.hafnian(np.ones((2, 2)))


def test_an_installation_without_matching_binaries_says_what_to_do(monkeypatch):
    diagc.set_instruction_set(None)
    monkeypatch.setattr(store, "GENERATOR_VERSION", store.GENERATOR_VERSION + 1)
    with pytest.raises(KernelError, match="no intact binary matches .*order_6.pyx .* reinstall"):
        diagc.hafnian(np.ones((6, 6)))
