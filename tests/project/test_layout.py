"""Imports run one way, and no folder grows too large to take in."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

from references import ROOT

PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "diagc").rglob("*.py")
}


def imported_by(module):
    """Wherever the import stands, also in a function or for type checkers only."""
    for node in ast.walk(ast.parse(PATHS[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in PATHS else node.module
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (each.value for each in node.args if isinstance(each, ast.Constant))


GRAPH = {module: set(imported_by(module)) & PATHS.keys() - {module} for module in PATHS}


def room(module):
    path = PATHS[module]
    return path if path.parent.name == "diagc" else path.relative_to(ROOT).parts[1]


def test_no_import_runs_in_a_circle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(PATHS)


def test_no_two_folders_import_each_other():
    rooms = defaultdict(set)
    for module, imports in GRAPH.items():
        rooms[room(module)] |= set(map(room, imports)) - {room(module)}
    assert len(list(TopologicalSorter(rooms).static_order())) == len(rooms)


def test_no_folder_holds_more_than_18_modules():
    sizes = Counter(path.parent for path in PATHS.values() if path.name != "__init__.py")
    assert max(sizes.values()) <= 18, sizes.most_common(1)
