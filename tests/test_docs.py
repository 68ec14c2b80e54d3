"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import shlex
import shutil

import pytest
from references import EXAMPLES, ROOT

from diagc._cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def among_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples"))


@pages_with("python")
def test_python_blocks_run(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


@pages_with("toml")
def test_run_files_run(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "spin.toml").write_text(block)
        assert main(["run", str(tmp_path / "spin.toml")]) == 0


def test_show_commands_run(capsys):
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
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
