"""XML as a tree of elements that know their line. Namespaces are dropped."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from ..messages import LineError, require_shallow
from ..source import Source

_PROLOGUE = r"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\])?\s*>)*+"
_ROOT = re.compile(_PROLOGUE + r"<(?:[\w.-]+:)?([\w.-]+)")


@dataclass(slots=True)
class Element:
    """An XML element. `text` is what stands before its first child."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, *path: str) -> list["Element"]:
        """The descendants that these tags lead to."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def required(self, name: str) -> str:
        """The value of an attribute that the element must have."""
        if name not in self.attributes:
            raise LineError(self.line, f"<{self.tag}> has no {name}. Add it.")
        return self.attributes[name]

    def choice(self, name: str, meanings: dict[str, bool], default: bool) -> bool:
        """What an attribute's word means, or `default` without one. Other words are refused."""
        word = self.attributes.get(name, "").strip().lower()
        if word and word not in meanings:
            raise LineError(self.line, f"{name} is {word!r}. Choose from {', '.join(meanings)}.")
        return meanings.get(word, default)


def root_tag(source: Source) -> str | None:
    """The root's tag, found without parsing; None if the text does not open as XML does."""
    return match[1] if (match := _ROOT.match(source.text)) else None


def parse_xml(source: Source) -> Element:
    """The root element. Entities are refused, since they can expand without bound."""
    parser = expat.ParserCreate()
    path = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        require_shallow(len(path), element.line)
        path[-1].children.append(element)
        path.append(element)

    def add_text(text: str) -> None:
        if not path[-1].children:
            path[-1].text += text

    def refuse_entity(*_: object) -> None:
        raise LineError(
            parser.CurrentLineNumber, "XML entities are not read. Export it without them."
        )

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = add_text
    parser.EntityDeclHandler = refuse_entity
    try:
        # The text is decoded already, whatever its declaration says.
        parser.Parse(re.sub(r"<\?xml\s[^>\n]*\?>", "", source.text, count=1), True)
    except expat.ExpatError as error:
        problem = f"not valid XML ({expat.ErrorString(error.code)}). Mend it."
        raise LineError(error.lineno, problem) from None
    return path[0].children[0]
