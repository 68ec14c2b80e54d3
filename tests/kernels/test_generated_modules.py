"""The checked-in sources, and the compiled modules as Python and Cython import them."""

import ast
import importlib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from kernel_support import ROOT, SUMS, enumerated, exact_sum, integer_matrix, run_python
from numpy.testing import assert_allclose

import diagc
from diagc.errors import InputError

REGENERATE = "stale; run `python -m diagc generate --max-order 26 --out generated --no-build`"


def sources_in(directory, pattern="*.p[xy][dix]"):
    return {path.name: path.read_bytes() for path in directory.glob(pattern)}


@pytest.fixture(scope="module")
def regenerated(tmp_path_factory):
    return diagc.generate(26, tmp_path_factory.mktemp("sources"), build=False)


def test_the_checked_in_sources_are_what_the_compiler_emits(regenerated):
    fresh, checked_in = sources_in(regenerated), sources_in(ROOT / "generated")
    # The orders, those for any order and for first use, loop hafnians, folded sums, the hierarchy
    # and its side arcs.
    assert len(fresh) == 3 * 13 + 3 + 3 + 2 + 2 * 9 + 2 * 8 + 1
    stale = [name for name in fresh | checked_in if fresh.get(name) != checked_in.get(name)]
    assert not stale, REGENERATE


def test_the_output_does_not_depend_on_the_environment(regenerated, tmp_path):
    code = "import diagc; diagc.generate(26, 'elsewhere', build=False)"
    run_python(code, cwd=tmp_path, PYTHONHASHSEED=7, LC_ALL="C", DIAGC_ISA="portable")
    for pattern in ("*.p[xy][dix]", "tables/*.h"):
        again = sources_in(tmp_path / "elsewhere", pattern)
        assert again and again == sources_in(regenerated, pattern)


def test_a_header_states_its_command_and_operation_counts(regenerated):
    header = (regenerated / "order_8.pyx").read_text().partition('"""')[0]
    assert "`diagc generate --max-order 8`" in header
    # Three products in each of 105 pairings, of which 27 are linked.
    assert re.search(r"hafnian +direct +315 +104 ", header)
    assert re.search(r"linked +direct +81 +26 ", header)
    assert len(re.findall(r"(hafnian|linked) +[a-z-]+( +[\d,]+){3}\n", header)) == 6


@pytest.mark.parametrize("m", range(2, 27, 2))
def test_each_order_works_on_its_own(m):
    module = importlib.import_module(f"diagc.generated.order_{m}")
    assert getattr(diagc.generated, f"order_{m}") is module
    for name in SUMS:
        assert_allclose(getattr(module, name)(integer_matrix(m)), exact_sum(name, m), rtol=1e-11)


@pytest.mark.parametrize("name", SUMS)
def test_a_module_validates_its_input(name):
    from diagc.generated import order_10

    function = getattr(order_10, name)
    for B, cause in [
        (np.ones((8, 8)), r"order_10 takes shape \(..., 10, 10\), not \(8, 8\)"),
        (np.ones((3, 11, 11)), "order_10 takes shape"),
        (np.full((10, 10), np.nan), "NaN or infinity"),
        (np.tri(10), "neither symmetric nor upper triangular"),
        (None, "not an array of numbers"),
    ]:
        with pytest.raises(InputError, match=cause):
            function(B)
    with pytest.raises(InputError, match="unknown method"):
        function(np.ones((10, 10)), method="ryser")


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("order_7", "orders are even"),
        ("order_50", "orders are even, to 48"),
        ("order_28", "not built; run `diagc generate --max-order 28`"),
        ("order_x", "cannot import name"),
    ],
)
def test_importing_a_missing_order_says_why(name, advice):
    with pytest.raises(ImportError, match=advice):
        exec(f"from diagc.generated import {name}")


def test_every_order_has_stubs_that_match_the_compiled_functions():
    from diagc.generated import order_10

    folder = Path(diagc.get_include(), "diagc", "generated")
    assert (folder.parent / "py.typed").exists()
    for m in range(2, 49, 2):
        assert (folder / f"order_{m}.pyi").exists() and (folder / f"order_{m}.pxd").exists()

    stub = ast.parse((folder / "order_10.pyi").read_text())
    functions = [node for node in stub.body if isinstance(node, ast.FunctionDef)]
    assert [function.name for function in functions] == SUMS
    for function in functions:
        for argument in (*function.args.args, *function.args.kwonlyargs):
            assert argument.annotation
            argument.annotation = None
        signature = getattr(order_10, function.name).__doc__.splitlines()[0]
        if function.args.kwarg:
            function.args.kwarg.annotation = None
        assert signature == f"{function.name}({ast.unparse(function.args)})"


def test_the_cimport_example_builds_and_computes(tmp_path):
    example = shutil.copytree(ROOT / "examples" / "cimport", tmp_path / "example")
    build = "import runpy; runpy.run_path('setup.py', run_name='__main__')"
    run_python(build, "build_ext", "--inplace", cwd=example, CFLAGS="-O0 -g0")

    times = np.sort(np.random.default_rng(1).uniform(0, 2, (11, 6)))
    np.save(example / "times.npy", times)
    B = (1 + 1j * (times[:, None, :] - times[:, :, None])) ** -2
    use = """
        import numpy as np
        from bath_diagrams import linked_sums

        np.save("sums.npy", linked_sums(np.load("times.npy")))
    """
    for name in diagc.instruction_sets():
        run_python(use, cwd=example, DIAGC_ISA=name)
        assert_allclose(np.load(example / "sums.npy"), enumerated("linked", B), rtol=1e-12)
