"""The public Python names and signatures against the released ones."""

import pytest

from tests.compatibility.facts import assert_none, released_facts
from tests.compatibility.signatures import broken_python
from tests.compatibility.surfaces.python import describe, python_facts

SAMPLE = """
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol
from pydantic import BaseModel, Field

Duplex = Literal["full", "half"]
class Refused(ValueError): ...
def load(path, *, strict=False): ...

@dataclass
class Flow:
    name: str
    weight: float = 1.0
    paths: int = 2
    @property
    def label(self): ...
    def scaled(self, factor): ...

class Selection(NamedTuple):
    active: list
    probability: list

class Selector(Protocol):
    def select(self, state): ...

class _Link(BaseModel):
    sender: str = Field(alias="from")
    loss_db: float = 0.0

class Scenario(BaseModel):
    links: tuple[_Link, ...]
"""
PUBLIC = ("Duplex", "Refused", "load", "Flow", "Selection", "Selector", "Scenario")


def facts_of(source, module):
    names = {"__name__": module}
    exec(source, names)
    return set(describe({f"p.{name}": names[name] for name in PUBLIC if name in names}))


def breaks_after(old, new):
    """Edit the sample, and move it to another module too, which must make no difference."""
    assert old in SAMPLE
    moved = facts_of(SAMPLE.replace(old, new), "tests.compatibility.facts")
    return broken_python(facts_of(SAMPLE, __name__), moved)


def test_the_released_names_and_signatures_hold():
    assert_none(broken_python(released_facts("python"), python_facts()))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("def load", "def read", "no longer true: p.load"),
        ("def load", "async def load", "no longer true: p.load is called"),
        ("(path, *,", "(file, *,", "p.load: Parameter was removed: path"),
        ("strict=False", "strict=False, root", "p.load: Parameter was added as required: root"),
        ("paths: int = 2", "paths: int = 3", "p.Flow: Parameter default was changed: paths"),
        ("    weight:", "    tag: int = 0\n    weight:", "p.Flow: Positional parameter was moved"),
        (
            "    active:",
            "    hold: int\n    active:",
            "p.Selection: Positional parameter was moved",
        ),
        ("self, factor", "self, *, factor", "p.Flow.scaled: Parameter kind was changed: factor"),
        ("    @property\n", "", "no longer true: p.Flow.label is read without a call"),
        ("(ValueError)", "(Exception)", "no longer true: p.Refused is a ValueError"),
        ('"full", "half"', '"full"', "no longer true: p.Duplex may be 'half'"),
        ("self, state", "self, state, slot=0", "new demand: p.Selector.select requires slot"),
        ("(Protocol):", "(Protocol):\n    def f(self): ...", "new demand: p.Selector requires f"),
        ('alias="from"', 'alias="source"', "no longer true: p.Scenario[links][from]"),
        ("float = 0.0", "float = 1.0", "no longer true: p.Scenario[links][loss_db] defaults to"),
        ("    loss_db:", "    x: int\n    loss_db:", "new demand: p.Scenario[links] requires x"),
    ],
)
def test_a_breaking_edit_is_caught(old, new, expected):
    assert expected in "\n".join(breaks_after(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("strict=False", "strict=False, root=None"),
        ("self, factor", "self, factor=1"),
        ("paths: int = 2", "paths: int = 2\n    tag: str = ''"),
        ("probability: list", "probability: list\n    hold: int = 1"),
        ('"full", "half"', '"full", "half", "flexible"'),
        ("    loss_db:", "    x: int = 0\n    loss_db:"),
        ("    links:", "    spare: _Link | None = None\n    links:"),
        ("_Link", "_LinkTable"),
    ],
)
def test_an_optional_addition_or_a_private_rename_passes(old, new):
    assert breaks_after(old, new) == []
