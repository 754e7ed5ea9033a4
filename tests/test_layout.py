"""Imports point only backward along the way of the data, as docs/architecture.md lists it."""

import ast
import functools
import graphlib
import re

from tests.launch import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("flexmpi/*/**/*.py")
}


@functools.cache
def parsed(path):
    return ast.parse(path.read_text())


@functools.cache
def imported(path):
    nodes = [node for node in ast.walk(parsed(path)) if isinstance(node, ast.ImportFrom)]
    names = {
        name for node in nodes for name in (node.module, *(f"{node.module}.{x.name}" for x in node.names))
    }
    return names & MODULES.keys()


def test_packages_import_only_those_before_them():
    order = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert set(order) == {name.split(".")[1] for name in MODULES}
    place = {name: order.index(name.split(".")[1]) for name in MODULES}
    assert [
        (name, x) for name, path in MODULES.items() for x in imported(path) if place[x] > place[name]
    ] == []


def test_no_modules_import_each_other_in_a_circle():
    order = graphlib.TopologicalSorter(
        {name: imported(path) for name, path in MODULES.items()}
    ).static_order()
    assert set(order) == MODULES.keys()


def test_no_class_name_has_two_meanings():
    names = [
        node.name
        for path in MODULES.values()
        for node in parsed(path).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    ]
    assert [name for name in set(names) if names.count(name) > 1] == []
