"""Reading XML. It comes from outside, so nothing in it is fetched or expanded."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ..errors import FieldwiseError
from .text import decoded


@dataclass
class Element:
    """An XML element. Its tag has no namespace prefix."""

    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def all(self, *tags: str) -> Iterator[Element]:
        """Yield the elements below this one that have any of these tags, in the file's order."""
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            waiting += element.children[::-1]
            if element.tag in tags:
                yield element

    def first_text(self, *tags: str) -> str:
        return next((element.text for element in self.all(*tags)), "")


def parse_xml(data: bytes, name: str, remedy: str = "") -> Element:
    """Parse the file of this name, and return its root element."""
    open_elements: list[tuple[Element, list[str]]] = [(Element(""), [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes)
        open_elements[-1][0].children.append(element)
        open_elements.append((element, []))

    def end(tag: str) -> None:
        element, pieces = open_elements.pop()
        element.text = "".join(pieces).strip()

    def refuse(*declaration: object) -> None:
        # Entities can be declared nowhere else.
        raise FieldwiseError(
            f"'{name}' has a document type declaration, which no real product's metadata has, "
            f"and which is not safe to read. {remedy}"
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: open_elements[-1][1].append(piece)
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(decoded(data), True)  # As text, since expat knows few encodings.
    except expat.ExpatError as error:
        raise FieldwiseError(f"'{name}' is truncated or damaged ({error}). {remedy}") from error
    return open_elements[0][0].children[0]
