"""What docs/architecture.md says of the source tree."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for folder in ("dtr", "pages")
    for path in (ROOT / folder).rglob("*.py")
}


def used_by(tree):
    """Each module and name that a file imports, or reads from a module that it imports."""
    modules = {}
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            yield node.module, alias.name
            modules[alias.asname or alias.name] = f"{node.module}.{alias.name}"
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            yield modules[node.value.id], node.attr


def undocumented():
    bare = {
        (module, node.name)
        for module, tree in SOURCES.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not ast.get_docstring(node)
    }
    return {
        (module, name)
        for user, tree in SOURCES.items()
        for module, name in used_by(tree)
        if (module, name) in bare and module.split(".")[:2] != user.split(".")[:2]
    }


def test_what_another_package_calls_has_a_docstring():
    assert sorted(undocumented()) == []


def test_no_folder_has_much_more_than_a_dozen_files():
    files = Counter(name.rpartition(".")[0] for name in SOURCES if "__init__" not in name)
    assert {folder: count for folder, count in files.items() if count > 15} == {}
