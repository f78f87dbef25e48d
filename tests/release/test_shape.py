"""The layout that docs/architecture.md describes."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PACKAGES = ["multanova", "mummpy", "lmdmepy", "ffmanovapy", "gemanovapy"]
METHODS = [*PACKAGES[1:], "mummpy/assessor", "mummpy/biadditive", "lmdmepy/joint"]


@pytest.fixture(scope="module")
def modules():
    files = [
        file.relative_to(CHECKOUT) for package in PACKAGES for file in (CHECKOUT / package).rglob("*.py")
    ]
    names = [".".join(file.with_suffix("").parts).removesuffix(".__init__") for file in files]
    return {
        name: ast.parse((CHECKOUT / file).read_text("utf-8")) for name, file in zip(names, files, strict=True)
    }


def imports(node, modules):
    """Those that run, also within functions."""
    if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in PACKAGES:
        for alias in node.names:
            yield f"{node.module}.{alias.name}" if f"{node.module}.{alias.name}" in modules else node.module
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, modules)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_same_five_files(method, modules):
    five = {f"{method.replace('/', '.')}._{name}" for name in ("fit", "design", "result", "report", "plots")}
    assert five <= modules.keys()


def test_no_import_is_circular_or_names_a_module_that_has_moved(modules):
    graph = {name: set(imports(tree, modules)) - {name} for name, tree in modules.items()}
    assert set().union(*graph.values()) <= modules.keys()
    graphlib.TopologicalSorter(graph).prepare()


def test_no_class_name_stands_twice(modules):
    names = Counter(
        node.name for tree in modules.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []
