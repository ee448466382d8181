"""Rules about the source as a whole. Those about layers are the import contracts in pyproject.toml."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

from kinegraph_core.registry import METHODS

SOURCE = Path(__file__).resolve().parents[1] / "src"
FILES = {".".join(path.relative_to(SOURCE).with_suffix("").parts): path for path in SOURCE.rglob("*.py")}
TREES = {name.removesuffix(".__init__"): ast.parse(path.read_text()) for name, path in FILES.items()}


def compares_a_method_name(node):
    """Some names are also ordinary words, as in `"markers" in table`, so those count only beside a method."""
    if not isinstance(node, ast.Compare | ast.MatchValue):
        return False
    texts = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
    names = texts & METHODS.keys()
    return bool(names - {"markers", "voxels"} or (names and "method" in ast.unparse(node).lower()))


def imported_by(tree):
    """Also inside functions, and for type checks."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (member if member in TREES else node.module for member in members)


def test_only_the_registry_compares_a_methods_name():
    for text in ('settings.method == "markers"', 'name in ("guided", "lookup")'):
        assert compares_a_method_name(ast.parse(text, mode="eval").body)
    found = [
        f"{name}:{node.lineno}"
        for name, tree in TREES.items()
        for node in ast.walk(tree)
        if name != "kinegraph_core.registry" and compares_a_method_name(node)
    ]
    assert found == []


def test_no_modules_import_each_other_in_a_cycle():
    graph = {name: set(imported_by(tree)) & TREES.keys() for name, tree in TREES.items()}
    assert "kinegraph.stages" in graph["kinegraph.pipeline"]
    TopologicalSorter(graph).prepare()
