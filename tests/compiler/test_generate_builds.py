"""`diagc generate` with the real compiler, in processes of its own."""

import os
import shlex
import shutil
import signal
import time
from pathlib import Path

import pytest
from kernel_support import exact_sum, finish, run_python, start_python

import diagc
from diagc._compiler.compiler_choice import find_compiler
from diagc._kernels.targets import INSTRUCTION_SETS

# Left to itself, generate would copy the installed binaries. The folded sum is built the same way.
REALLY_GENERATE = """
    import sys
    from diagc._cli.main import main
    from diagc._compiler import driver

    driver._reuse_built_in = lambda *arguments: None
    driver.FAMILIES = driver.FAMILIES[:1]
    sys.exit(main(["generate", "--max-order", "2"]))
"""
USE = """
    import diagc
    from diagc.generated import order_2

    assert diagc.hafnian([[0, 3j], [3j, 0]]) == order_2.linked([[0, 3j], [0, 0]]) == 3j
    print(order_2.__file__)
"""


class Compiler:
    """The real one, behind a script that counts its calls and can do something else first."""

    def __init__(self, folder, first=""):
        self.path, self.log = folder / "counting c++", folder / "calls"
        self.log.write_text("")
        self.path.write_text(
            f"#!/bin/sh\n{first}\necho >> {shlex.quote(str(self.log))}\n"
            f'exec {shlex.join(find_compiler())} "$@" -O0\n'
        )
        self.path.chmod(0o755)

    @property
    def calls(self):
        return len(self.log.read_text())


def start(directory, compiler, **variables):
    return start_python(REALLY_GENERATE, DIAGC_KERNEL_DIR=directory, CXX=compiler.path, **variables)


def binaries(directory):
    """Everything in the folder, so that litter shows."""
    return sorted((directory / "binaries").iterdir())


def binary_in_use(directory, **variables):
    return Path(run_python(USE, DIAGC_KERNEL_DIR=directory, **variables).strip())


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Eight processes build into one empty directory, whose name needs quoting."""
    folder = tmp_path_factory.mktemp("crowd")
    directory, home = folder / "Zoë's kernels [new]", folder / "home"
    home.mkdir(mode=0o555)
    compiler = Compiler(folder)
    processes = [
        start(directory, compiler, HOME=home, XDG_CACHE_HOME="", DIAGC_ISA="portable")
        for _ in range(8)
    ]
    return directory, compiler, home, [finish(process) for process in processes]


@pytest.fixture
def directory(crowd, tmp_path):
    return shutil.copytree(crowd[0], tmp_path / "copy")


def test_eight_processes_compile_each_binary_once(crowd):
    directory, compiler, _, streams = crowd
    assert compiler.calls == len(binaries(directory)) == len(INSTRUCTION_SETS)
    assert all(f"through order 2 are in {directory}" in output for output, _ in streams)
    assert sum("compiling: 100%" in messages for _, messages in streams) == 1


def test_a_read_only_home_is_left_alone(crowd):
    """Permissions do not stop root, so look instead."""
    assert not list(crowd[2].iterdir())


def test_each_kind_of_cpu_takes_its_own_binary_from_one_directory(crowd):
    """They were built by processes that ran the portable kernels."""
    for name in diagc.instruction_sets():
        binary = binary_in_use(crowd[0], DIAGC_ISA=name)
        assert binary in binaries(crowd[0]) and binary.name.startswith(f"order_2.{name}.")


def test_a_repeat_compiles_and_writes_nothing(directory, tmp_path):
    def state():
        files = [*directory.glob("order_*"), *binaries(directory)]
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}

    before, compiler = state(), Compiler(tmp_path)
    _, messages = finish(start(directory, compiler))
    assert (compiler.calls, messages, state()) == (0, "", before)


def test_a_truncated_binary_is_passed_over_and_then_rebuilt(directory, tmp_path):
    (binary,) = directory.glob("binaries/order_2.portable.*")
    os.truncate(binary, binary.stat().st_size // 2)
    output, messages = finish(start_python(USE, DIAGC_KERNEL_DIR=directory, DIAGC_ISA="portable"))
    assert f"{binary} is damaged and was not loaded; run `diagc generate` again" in messages
    assert not Path(output.strip()).is_relative_to(directory)

    compiler = Compiler(tmp_path)
    finish(start(directory, compiler))
    assert (compiler.calls, len(binaries(directory))) == (1, len(INSTRUCTION_SETS))
    assert binary_in_use(directory, DIAGC_ISA="portable") in binaries(directory)


def test_a_build_killed_half_way_is_finished_by_the_next(tmp_path):
    directory, stuck = tmp_path / "kernels", tmp_path / "stuck"
    # The portable binary is the last. The compiler writes a piece of it and hangs.
    hang = f"""case "$*" in *portable.so)
        for output; do :; done; echo ELF > "$output"; touch "{stuck}"; sleep 600
    esac"""
    process = start(directory, Compiler(tmp_path, hang))
    others = len(INSTRUCTION_SETS) - 1
    try:
        while not stuck.exists() or len(list(directory.glob("binaries/*.so"))) < others:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    assert not binary_in_use(directory, DIAGC_ISA="portable").is_relative_to(directory)

    compiler = Compiler(tmp_path)
    finish(start(directory, compiler))
    assert (compiler.calls, len(binaries(directory))) == (1, len(INSTRUCTION_SETS))
    assert binary_in_use(directory, DIAGC_ISA="portable") in binaries(directory)


def test_a_new_order_replaces_the_generic_kernel_in_a_running_process(tmp_path):
    """One instruction set, unoptimised, keeps the build short."""
    code = """
        import sys
        sys.path.append("tests")
        from kernel_support import integer_matrix
        import diagc
        from diagc._kernels import targets

        targets.BATCH_TARGETS = (targets.PORTABLE.batch,)
        targets.SINGLE_TARGETS = (targets.PORTABLE.single,)
        from diagc._compiler import driver
        from diagc._kernels.pairings import dispatch

        def report():
            kernel = dispatch.kernel_for("linked", 28, "auto", True)
            print(kernel.run.__module__, diagc.linked(integer_matrix(28)))

        report()
        pairings = driver.FAMILIES[0]
        modules = [each for each in pairings.modules if not each.is_built_on_use]
        driver.FAMILIES = [pairings._replace(modules=modules)]
        diagc.generate(28)
        report()
        from diagc.generated import order_28
        print(order_28.hafnian([integer_matrix(28)] * 2)[1])
    """
    compiler = Compiler(tmp_path)
    output = run_python(code, DIAGC_KERNEL_DIR=tmp_path, DIAGC_ISA="portable", CXX=compiler.path)
    before, generic, after, linked, hafnian = output.split()
    assert (before, after) == ("diagc.generated.any_order", "diagc.generated.order_28")
    assert complex(generic) == complex(linked) == exact_sum("linked", 28)
    assert complex(hafnian) == exact_sum("hafnian", 28)
    assert compiler.calls == 2
