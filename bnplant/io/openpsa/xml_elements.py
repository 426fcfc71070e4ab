"""XML as elements that know their file and line. Entities are never defined or fetched."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.parsers import expat

from bnplant.errors import InputError, TooLargeError, UnsupportedError
from bnplant.io.text import read_bytes

DEEPEST_NESTING = 200
MOST_ELEMENTS = 3_000_000
NOTES = ("label", "attributes")


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list[Element] = field(default_factory=list)
    text: str = ""
    column: int = 0

    @property
    def place(self) -> str:
        name = f' name="{self.attributes["name"]}"' if "name" in self.attributes else ""
        return f"{self.path}, line {self.line}, <{self.tag}{name}>"

    def error(self, text: str) -> InputError:
        return InputError(f"{self.place}: {text}")

    def unsupported(self, cure: str) -> UnsupportedError:
        return UnsupportedError(f"{self.place}: <{self.tag}> is not supported here; {cure}")

    def get(self, attribute: str) -> str:
        if not self.attributes.get(attribute):
            raise self.error(f"the attribute {attribute!r} is missing; add it")
        return self.attributes[attribute]

    def whole(self, attribute: str) -> int:
        value = self.get(attribute).removeprefix("+")
        if not (value.isascii() and value.isdecimal() and len(value) < 10):
            raise self.error(f"{attribute} must be a whole number, not {value!r}")
        return int(value)


def too_large(element: Element) -> TooLargeError:
    return TooLargeError(
        f"{element.place}: past the limit of {DEEPEST_NESTING} levels or {MOST_ELEMENTS:,} elements"
    )


def read_xml(path: Path) -> Element:
    parser = expat.ParserCreate()
    stack, count = [Element("", {}, path, 0)], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        for name, value in attributes.items():
            attributes[name] = value.strip()
        line, column = parser.CurrentLineNumber, parser.CurrentColumnNumber
        stack.append(Element(tag, attributes, path, line, column=column))
        stack[-2].children.append(stack[-1])
        if len(stack) > DEEPEST_NESTING or count > MOST_ELEMENTS:
            raise too_large(stack[-1])

    def text(data: str) -> None:
        stack[-1].text = (stack[-1].text + data.strip())[:80]

    def doctype(_name: str, _system: Any, _public: Any, has_declarations: bool) -> None:
        if has_declarations:
            entity("")

    def entity(*_: Any) -> None:
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: entities and DOCTYPE declarations are not "
            "allowed; write the text out"
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler = lambda _: stack.pop()
    parser.StartDoctypeDeclHandler, parser.SkippedEntityHandler = doctype, entity
    data = read_bytes(path)
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        inside = f", inside <{stack[-1].tag}>" if len(stack) > 1 else ""
        raise InputError(
            f"{path}, line {error.lineno}{inside}: malformed XML "
            f"({expat.ErrorString(error.code)}); "
            "check its tags, and that it is saved in the encoding that it declares"
        ) from None
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"{path}: {error}; save it as UTF-8") from None
    return stack[0].children[0]
