"""The table of the paper's equations leads to functions that cite them."""

import pkgutil
import re

from tests.paths import ROOT


def test_each_function_in_the_table_exists_and_cites_its_place_in_the_paper():
    text = (ROOT / "docs" / "algorithms.md").read_text(encoding="utf-8")
    table = text.partition("## From equation to function")[2].partition("\n## ")[0]
    rows = [row.split("|")[1:-1] for row in table.splitlines() if row.startswith("|")][2:]
    assert rows
    for section, equations, _, name in rows:
        docstring = " ".join(pkgutil.resolve_name(name.strip(" `")).__doc__.split())
        assert re.search(rf"Section {section.strip()}(?![\w-])", docstring), name
        for equation in equations.replace(",", " ").split():
            assert equation in docstring, name
