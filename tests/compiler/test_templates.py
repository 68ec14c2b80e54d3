"""Users' templates, and edits to diagc's own: only what changes is built again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import diagc
from diagc._cli.main import main
from diagc._kernels import dispatch, store
from diagc._kernels.pairings.dispatch import module_for
from diagc._kernels.targets import BATCH_TARGETS

DIRECT = (store.TEMPLATES / "pairings" / "direct.pyx.j2").read_text()
EDITED = DIRECT.replace("# ---- Direct:", "# ---- Zoë's own:")


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(tmp_path / "kernels"))
    (tmp_path / "mine" / "pairings").mkdir(parents=True)
    yield tmp_path / "mine"
    dispatch.forget_kernels()


def generate(max_order, **options):
    """Returns how many binaries had to be compiled."""
    totals = [0]
    diagc.generate(max_order, progress=lambda done, total: totals.append(total), **options)
    return totals[-1]


def test_only_the_changed_module_is_built_and_it_then_serves(mine, capsys):
    only_order_4 = DIRECT.replace(
        "# ---- Direct:", "# ---- {{ 'Mine' if order == 4 else 'Direct' }}:"
    )
    (mine / "pairings" / "direct.pyx.j2").write_text(only_order_4)
    assert generate(6, templates=mine) == len(BATCH_TARGETS)
    assert generate(6, templates=mine) == 0
    assert Path(module_for(4).__file__).is_relative_to(store.user_directory())
    assert [diagc.linked(np.ones((m, m))) for m in (4, 6, 8)] == [1, 4, 27]
    assert main(["show", "linked", "4", "--method", "direct"]) == 0
    assert "# ---- Mine:" in capsys.readouterr().out
    assert main(["verify", "--max-order", "4", "--dir", str(store.user_directory())]) == 0
    assert "Binaries: none" not in capsys.readouterr().out

    assert generate(6) == 0
    assert "Mine" not in (store.user_directory() / "order_4.pyx").read_text()


def test_an_edit_in_a_checkout_leaves_every_kernel_working(mine, monkeypatch):
    monkeypatch.setattr(store, "TEMPLATES", shutil.copytree(store.TEMPLATES, mine / "checkout"))
    for template in store.TEMPLATES.rglob("*.j2"):
        template.write_text("{# A comment. #}\n" + template.read_text())
    diagc.set_instruction_set(None)
    assert diagc.hafnian(np.ones((14, 14))) == 135135
    assert generate(8) == 0


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("pairings/direct.pyx.j2", EDITED.encode()),
        ("direct.pyx.j2", EDITED.encode()),
        ("direct.pyx.j2", EDITED.replace("\n", "\r\n").encode("utf-8-sig")),
        ("direct.pyx.j2", EDITED.encode("cp1252")),
    ],
    ids=["in its folder", "by itself", "from Windows", "in a code page"],
)
def test_a_template_as_people_save_it(mine, name, content):
    (mine / name).write_bytes(content)
    (mine / "._direct.pyx.j2").write_bytes(b"\0")
    (mine / "direct.pyx.j2~").write_text("a backup")
    assert main(["generate", "--max-order", "4", "--no-build", "--templates", str(mine)]) == 0
    expected = (store.BUILT_IN / "order_4.pyx").read_text().replace("- Direct:", "- Zoë's own:")
    assert (store.user_directory() / "order_4.pyx").read_text(encoding="utf-8") == expected


def test_a_template_may_include_a_new_one(mine):
    (mine / "direct.pyx.j2").write_text(
        DIRECT.replace("# ---- D", '{% include "note.j2" %}# ---- D')
    )
    (mine / "note.j2").write_text("# A note.\n")
    directory = diagc.generate(2, build=False, templates=mine)
    assert "# A note.\n# ---- Direct" in (directory / "order_2.pyx").read_text()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "holds no .j2 file"),
        ({"pairings/dirct.pyx.j2": DIRECT}, "did you mean 'pairings/direct.pyx.j2'"),
        ({"module.pyx.j2": ""}, "could replace arcs/module.pyx.j2 or folded/module.pyx.j2 or"),
        ({"direct.pyx.j2": DIRECT, "pairings/direct.pyx.j2": DIRECT}, "the same template"),
        ({"direct.pyx.j2": "\n{% if %}"}, "direct.pyx.j2, line 2: TemplateSyntaxError"),
        ({"pairings/module.pyx.j2": "\n\n{{ ordre }}"}, "module.pyx.j2, line 3: UndefinedError"),
    ],
)
def test_a_template_that_cannot_serve_is_refused_and_nothing_is_written(mine, capsys, files, cause):
    for name, text in files.items():
        (mine / name).write_text(text)
    assert main(["generate", "--max-order", "4", "--templates", str(mine)]) == 2
    assert cause in capsys.readouterr().err and not store.user_directory().exists()
