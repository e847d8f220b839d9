"""A name with a leading underscore belongs to its module.

Ruff's SLF001 holds this for attributes. Its rule for imports passes those within one package.
"""

import ast

from tests.paths import ROOT


def test_no_module_imports_a_private_name():
    folders = ("proto", "controller", "emulator", "lab", "deploy", "examples")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert files
    imports = [
        f"{file.relative_to(ROOT)}:{node.lineno}: {alias.name}"
        for file in files
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.name.startswith("_") and not alias.name.endswith("__")
    ]
    assert imports == []
