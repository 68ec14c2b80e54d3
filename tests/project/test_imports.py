"""What each use of diagc loads into a fresh interpreter."""

import sys
from pathlib import Path

import pytest
from kernel_support import run_python

import diagc


def loaded_by(code):
    """The third-party packages, diagc's modules, and the compiled modules."""
    lines = run_python(
        "import sys\n"
        "at_start = set(sys.modules)\n"
        f"{code}\n"
        "new = {name: sys.modules[name] for name in set(sys.modules) - at_start}\n"
        "print(*(name for name, module in new.items() if getattr(module, '__file__', None)))\n"
        "from diagc._kernels import loader\n"
        "print(*(binary.name.partition('.')[0] for binary in loader._loaded))\n"
    ).split("\n")
    modules = set(lines[0].split())
    packages = {name.partition(".")[0] for name in modules if not name.startswith("_")}
    return packages - sys.stdlib_module_names - {"diagc"}, modules, set(lines[1].split())


def test_importing_diagc_loads_no_other_package_and_no_kernel():
    assert loaded_by("import diagc")[::2] == (set(), set())


@pytest.mark.parametrize(
    ("code", "kernel"),
    [
        ("import diagc; diagc.hafnian([[1] * 8] * 8)", "order_8"),
        ("import diagc; diagc.linked([[1] * 14] * 14, method='inclusion-exclusion')", "order_14"),
        ("import diagc; diagc.hafnian([[[1j] * 28] * 28] * 8)", "any_order"),
        ("import diagc; diagc.hafnian([[1] * 16] * 16)", "any_order_real"),
        ("from diagc.generated import order_10; order_10.linked([[1] * 10] * 10)", "order_10"),
    ],
)
def test_a_sum_loads_only_numpy_and_its_own_order(code, kernel):
    packages, modules, kernels = loaded_by(code)
    assert packages == {"numpy"}
    assert kernels == {"cpu", kernel}
    assert not [name for name in modules if name.startswith(("diagc._compiler", "diagc._solvers"))]


def test_the_folded_sum_loads_only_numpy_its_order_and_the_loop_around_it():
    code = "from diagc.generated import folded_2; x = [[1]]; folded_2.folded([x], C, x, x)"
    packages, modules, kernels = loaded_by(f"C = [[0, 1], [0, 0]]; {code}")
    assert (packages, kernels) == ({"numpy"}, {"cpu", "folded_2", "march"})
    assert not [name for name in modules if name.startswith(("diagc._compiler", "diagc._solvers"))]


def test_a_small_run_loads_nothing_slow_that_it_does_not_need(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "driven_spin.toml"
    words = ["run", str(example), "--set", "solver.method=auto", "--out", str(tmp_path / "a.csv")]
    code = f"from diagc._cli.main import main; assert main({[*words, '--quiet']}) == 0"
    packages, modules, kernels = loaded_by(code)
    assert packages == {"numpy", "threadpoolctl"}
    assert not {"march", "replica"} & kernels
    assert not modules & {
        "diagc._api",
        "diagc._compiler",
        "diagc._io.results",
        "diagc._solvers.contour",
        "diagc._solvers.folded",
        "diagc._solvers.hierarchy.disorder.choice",
        "diagc._sweeps",
        "diagc.diagrams",
        "importlib.metadata",
        "multiprocessing",
        "numpy.ma",
        "numpy.random",
        "subprocess",
        "tempfile",
    }


def test_public_names_are_listed_and_others_are_missing():
    assert set(diagc.__all__) <= set(dir(diagc))
    with pytest.raises(AttributeError, match="no attribute 'permanent'"):
        diagc.permanent  # noqa: B018


def test_building_the_package_needs_only_what_pyproject_gives_the_installer():
    code = """
import importlib
from diagc._compiler import driver
for family in driver.FAMILIES:
    if family.modules:
        importlib.import_module(f"diagc._compiler.{family.folder}.emit")"""
    assert loaded_by(code)[0] <= {"filelock", "jinja2", "markupsafe"}
