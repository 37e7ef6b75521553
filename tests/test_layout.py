"""Rules of the layout that import-linter's contracts, in pyproject.toml, cannot state."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter

from support import ROOT
from syndroscan.lib.methods.discovery import DENOMINATORS, DETECTORS

SOURCE = {
    path.relative_to(ROOT): ast.parse(path.read_text())
    for top in ("api", "cli", "flows", "lib", "tasks")
    for path in (ROOT / top).rglob("*.py")
}


def nodes(kind):
    return [(path, node) for path, tree in SOURCE.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_no_class_name_is_used_twice():
    names = Counter(node.name for _, node in nodes(ast.ClassDef))
    assert len(names) > 100
    assert [name for name, uses in names.items() if uses > 1] == []


def test_no_code_compares_a_methods_name():
    def names_a_method(node):
        return any(
            isinstance(each, ast.Constant) and each.value in {*DENOMINATORS, *DETECTORS} for each in ast.walk(node)
        )

    def reads_a_method(node):
        words = {getattr(each, "attr", None) or getattr(each, "id", None) for each in ast.walk(node)}
        return words & {"expected", "shape", "denominator", "detector", "method"}

    found = [(path, node) for path, node in nodes(ast.Compare) if names_a_method(node) and reads_a_method(node)]
    found += [(path, node) for path, node in nodes(ast.MatchValue) if names_a_method(node)]
    assert [f"{path}:{node.lineno}" for path, node in found] == []


def test_no_modules_of_the_library_import_each_other_in_a_cycle():
    modules = {".".join(("syndroscan", *path.with_suffix("").parts)).removesuffix(".__init__"): path for path in SOURCE}
    imports = {path: set() for path in SOURCE if path.parts[0] == "lib"}
    for path, node in nodes(ast.ImportFrom | ast.Import):
        for alias in node.names if path in imports else ():
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            module = getattr(node, "module", alias.name)
            imports[path] |= {modules.get(f"{module}.{alias.name}") or modules.get(module)} - {None}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_the_tests_folders_mirror_the_librarys():
    def folders(top):
        return {path.parent.relative_to(top) for path in top.rglob("*.py")}

    ours, theirs = folders(ROOT / "tests/lib"), folders(ROOT / "lib")
    assert ours <= theirs
    assert {folder.parts[0] for folder in ours} == {folder.parts[0] for folder in theirs if folder.parts}


def test_finding_the_methods_loads_no_slow_library():
    slow = {"numba", "pandas", "scipy", "statsmodels"}
    program = f"import sys, syndroscan.cli.parser, syndroscan.lib.analysis.day; print({slow} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"
