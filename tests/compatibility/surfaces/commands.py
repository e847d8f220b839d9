"""The commands, their flags and their environment variables, as `--help` gives them."""

import re
from collections.abc import Iterator

from tests.compatibility.processes import beamhaul


def command_facts() -> set[str]:
    page = beamhaul("--help", COLUMNS="100")
    facts = set(help_facts("beamhaul", page))
    for name, _ in _entries(page, "Commands"):
        facts.update(help_facts(f"beamhaul {name}", beamhaul(name, "--help", COLUMNS="100")))
    return facts


def help_facts(command: str, page: str) -> Iterator[str]:
    yield command
    for place, (_, text) in enumerate(_entries(page, "Arguments"), 1):
        yield from _parameter(command, f"argument {place}", text)
    for term, text in _entries(page, "Options"):
        flags = re.findall(r"(?:^|, | / )(--?[\w-]+)", term)
        value = term.rpartition(flags[-1])[2].strip()
        for flag in flags:
            yield from _parameter(command, flag, text)
            yield f"{command} {flag} {'takes a value' if value else 'is a switch'}"
            for choices in re.findall(r"[\w-]+(?:\|[\w-]+)+", value):
                yield from (f"{command} {flag} may be {choice}" for choice in choices.split("|"))


def _parameter(command: str, name: str, text: str) -> Iterator[str]:
    yield f"{command} {name}"
    notes = re.search(r"\[([^\[]*)\]$", text)
    for note in notes[1].split("; ") if notes else ():
        if note == "required":
            yield f"{command} requires {name}"
        elif note.startswith("env var: "):
            yield from (f"{command} {name} reads {v}" for v in note.partition(": ")[2].split(", "))
        elif note.startswith("default: "):
            yield f"{command} {name} defaults to {note.partition(': ')[2]}"


def _entries(page: str, section: str) -> Iterator[tuple[str, str]]:
    """Yield each term of a section with its text, unwrapped."""
    body = page.partition(f"\n{section}:\n")[2].partition("\n\n")[0]
    for entry in re.split(r"^  (?=\S)", body, flags=re.MULTILINE)[1:]:
        term, text = re.split(r"\s{2,}|$", entry.strip(), maxsplit=1)
        yield term, " ".join(text.split())
