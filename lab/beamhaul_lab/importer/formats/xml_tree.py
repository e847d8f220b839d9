"""XML as a tree whose elements know their lines. No entity is expanded and no file is opened."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from beamhaul import InvalidInputError, LimitExceededError

_MAX_DEPTH = 64
_MAX_ELEMENTS = 500_000


class Element(NamedTuple):
    """`tag` has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"]
    pieces: list[str]

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def find(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def text_of(self, tag: str) -> str:
        return next((child.text for child in self.find(tag)), "")

    def within(self, *tags: str) -> Iterator["Element"]:
        """Yield the outermost elements with one of these tags, at any depth."""
        for child in self.children:
            if child.tag in tags:
                yield child
            else:
                yield from child.within(*tags)


def parse_xml(text: str, name: str) -> Element:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements, count = [Element("", {}, 0, [], [])], 0
    body = text.lstrip()
    lines_before = text.count("\n", 0, len(text) - len(body))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        line = lines_before + parser.CurrentLineNumber
        if count > _MAX_ELEMENTS or len(open_elements) > _MAX_DEPTH:
            raise LimitExceededError(
                f"{name}: line {line}: more than {_MAX_ELEMENTS:,} elements, or {_MAX_DEPTH} "
                "inside each other; export a smaller network"
            )
        element = Element(tag.rpartition(":")[2], attributes, line, [], [])
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def doctype(_name: str, _system: str | None, _public: str | None, has_subset: int) -> None:
        # Entities can be declared only here, since expat opens no other file by itself.
        if has_subset:
            raise InvalidInputError(
                f"{name}: line {lines_before + parser.CurrentLineNumber}: a DOCTYPE that can "
                "declare entities is not read; remove it"
            )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda data: open_elements[-1].pieces.append(data)
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise InvalidInputError(
            f"{name}: line {lines_before + error.lineno}: is not valid XML "
            f"({expat.ErrorString(error.code)}); correct that line, or export the file again"
        ) from None
    return open_elements[0].children[0]
