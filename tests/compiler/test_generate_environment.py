"""Building where the environment has flags of its own, and where files cannot be locked."""

import errno
import fcntl
import shlex
import threading
import time

import pytest

import diagc
from diagc._compiler import driver, toolchain
from diagc._compiler.compiler_choice import find_compiler
from diagc._kernels.targets import INSTRUCTION_SETS, PORTABLE
from diagc.errors import KernelError

on_x86 = pytest.mark.skipif("avx2" not in INSTRUCTION_SETS, reason="the flags are those of x86")


@pytest.fixture
def plain(monkeypatch):
    monkeypatch.delenv("CXXFLAGS", raising=False)
    return shlex.join(find_compiler())


@pytest.mark.parametrize("variable", ["CXX", "CXXFLAGS"])
@pytest.mark.parametrize(
    "flags",
    ["-march=native", "-mavx2 -Ofast", "-ffast-math", "-D NAN=0", "-fsanitize=address", "@more"],
)
def test_flags_that_could_change_a_binary_are_named_and_left_out(
    plain, monkeypatch, variable, flags
):
    paths = "-isystem /opt/include -Wl,-rpath,/opt/lib --sysroot=/opt"
    monkeypatch.setenv(variable, f"{plain if variable == 'CXX' else ''} {flags} {paths} -O2")
    with pytest.warns(RuntimeWarning, match=f"ignoring {flags} in {variable}: "):
        assert find_compiler() == shlex.split(f"{plain} {paths}")


@pytest.mark.filterwarnings("error")
def test_a_launcher_keeps_its_own_options(plain, monkeypatch):
    monkeypatch.setenv("CXX", f"nice -n 5 {plain}")
    assert find_compiler()[1:] == ["-n", "5", *shlex.split(plain)]


def compile_behind(wrapper, folder):
    """An empty module, built as the portable one by a script that adds flags out of sight."""
    script, source = folder / "wrapper", folder / "empty.cpp"
    script.write_text(f"#!/bin/sh\nexec {wrapper}\n")
    script.chmod(0o755)
    source.write_text("#if defined(__AVX__) || defined(__FAST_MATH__)\n#error leaked\n#endif\n")
    prelude = toolchain.write_prelude([str(script)], (), folder / "prelude.h", precompile=False)
    return toolchain.compile_binary([str(script)], source, source, prelude, PORTABLE.batch)


@on_x86
def test_a_wrapper_that_puts_flags_first_is_overruled(plain, tmp_path):
    assert compile_behind(f'{plain} -march=haswell -ffast-math "$@"', tmp_path).exists()


@on_x86
def test_a_wrapper_that_cannot_be_overruled_is_refused(plain, tmp_path):
    with pytest.raises(KernelError, match="(?s)adds fast math by.*adds instructions by itself"):
        compile_behind(f'{plain} "$@" -mavx -ffast-math', tmp_path)


def test_a_header_that_cannot_be_precompiled_is_read_as_text(tmp_path):
    toolchain.write_prelude(["false"], (), tmp_path / "prelude.h", precompile=True)
    assert [path.name for path in tmp_path.iterdir()] == ["prelude.h"]


def refuse_locks(monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, errno.errorcode.get(code, "Unknown error"))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_generate_works_without_locks(monkeypatch, tmp_path, code):
    refuse_locks(monkeypatch, code)
    assert list(diagc.generate(2, tmp_path).glob("binaries/order_2.*"))
    assert not (tmp_path / ".busy").exists()


ELSEWHERE = "filelock/2\npid=1\nhost=another-node\nmode=lease\ntoken=1234\nduration=0.05\n"


@pytest.mark.parametrize("content", ["", ELSEWHERE], ids=["empty", "on another node"])
def test_the_marker_of_a_killed_build_is_taken_over(monkeypatch, tmp_path, content):
    monkeypatch.setattr(driver, "_PATIENCE_SECONDS", 0.05)
    (tmp_path / ".busy").write_text(content)
    assert (diagc.generate(2, tmp_path, build=False) / "order_2.pyx").exists()
    assert not (tmp_path / ".busy").exists()


def test_the_marker_of_a_long_build_is_respected(monkeypatch, tmp_path):
    refuse_locks(monkeypatch, errno.ENOLCK)
    monkeypatch.setattr(driver, "_PATIENCE_SECONDS", 0.6)
    events = []

    def second():
        with driver._locked(tmp_path):
            events.append("second")

    waiting = threading.Thread(target=second)
    with driver._locked(tmp_path):
        waiting.start()
        time.sleep(0.9)
        events.append("first")
    waiting.join()
    assert events == ["first", "second"]
