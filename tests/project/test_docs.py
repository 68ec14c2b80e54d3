"""The code in the manual and the docstrings runs, and links and tables match what they name."""

import doctest
import inspect
import re
import shlex
import shutil
from dataclasses import fields
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from kernel_support import run_python
from matplotlib import pyplot
from references import EXAMPLES, ROOT

import diagc
from diagc._cli.main import main
from diagc._model.options import Options

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
# The blocks of this tutorial are files, and have a test of their own.
PLAIN_PAGES = [page for page in PAGES if page.name != "own-diagrams.md"]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (diagc, diagc.baths, diagc.drives, diagc.diagrams)
    for name in module.__all__
    if callable(getattr(module, name))
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def code_in(page):
    return set(re.findall(r"`([\w.]+)`", page.read_text()))


def pages_with(language):
    pages = [page for page in PLAIN_PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def among_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples"))


@pages_with("python")
def test_python_blocks_run(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    pyplot.close("all")
    if page.parent.name == "tutorials":
        assert Path(f"{page.stem}.png").exists() or list(Path().glob("*.svg"))


def test_the_tutorial_takes_a_rule_into_a_monte_carlo_loop(tmp_path):
    script = ROOT / "scripts" / "follow_tutorial.py"
    code = f"import runpy; runpy.run_path({str(script)!r})"
    output = run_python(code, cwd=tmp_path, DIAGC_KERNEL_DIR=tmp_path / "kernels")
    *_, in_python, in_c, exact = output.splitlines()
    assert f"exact value is {float(exact):.5f}," in (DOCS / "tutorials/own-diagrams.md").read_text()
    for line in (in_python, in_c):
        mean, error = map(float, line.split("+-"))
        assert abs(mean - float(exact)) < 3 * error < 0.05 * mean


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_examples_run(name):
    public = PUBLIC[name]
    names = {"diagc": diagc, "np": np}
    tests = doctest.DocTestFinder().find(public, name, module=False, globs=names)
    outcomes = [doctest.DocTestRunner().run(test) for test in tests]
    assert not any(outcome.failed for outcome in outcomes)
    if inspect.isfunction(public):
        assert any(outcome.attempted for outcome in outcomes), "it has no example"


def test_reference_has_every_public_name():
    text = "".join(page.read_text() for page in (DOCS / "reference").glob("*.rst"))
    listed = set(re.findall(r"^\.\. auto\w+:: diagc\.(\w+)", text, re.MULTILINE))
    assert listed == set(diagc.__all__) - {"__version__", "generated"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_names_exist(page):
    for path in re.findall(r"`diagc\.(?!generated\.)([\w.]+)`", page.read_text()):
        attrgetter(path)(diagc)


def test_tables_list_every_option_error_and_bath():
    options = {field.name for field in fields(Options)} - {"given_times"}
    assert {*options, *diagc.errors.__all__} <= code_in(DOCS / "options.md")
    kinds = {f"diagc.baths.{name}" for name in diagc.baths.__all__ if name != "Bath"}
    assert kinds <= code_in(DOCS / "baths.md")


@pytest.mark.parametrize("method", ["auto", "folded", "inchworm"])
def test_table_of_stats_lists_every_key(method):
    sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    problem = (sx, (diagc.baths.Ohmic(xi=0.05, omega_c=2, temperature=1), sz), [1, 0], 0.5, 0.05)
    for _ in range(2):  # a resumed run has more keys
        result = diagc.solve(*problem, method=method, seed=1, checkpoint="work.h5")
    assert set(result.stats) <= code_in(DOCS / "results.md")


@pages_with("toml")
def test_run_files_run(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "spin.toml").write_text(block)
        assert main(["run", str(tmp_path / "spin.toml")]) == 0


def test_show_commands_run(capsys):
    lines = [x for page in PLAIN_PAGES for block in blocks(page, "sh") for x in block.splitlines()]
    commands = [line.partition(">")[0] for line in lines if line.startswith("diagc show")]
    assert commands
    for command in commands:
        assert main(shlex.split(command, comments=True)[1:]) == 0
        assert capsys.readouterr().out


def test_ci_runs_the_readmes_test_command():
    (command,) = (block for block in blocks(PAGES[0], "sh") if "pytest" in block)
    assert command in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
