"""What a set of Open-PSA files defines, and what each reference in them means."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bnplant.errors import UnsupportedError, unknown
from bnplant.io.openpsa.xml_elements import Element, read_xml

# Holds a name that is not an Open-PSA identifier.
ORIGINAL_NAME = "bnplant-name"
MEMBER = "member"
_DEFINED = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
}
_UNCONVERTED_UNITS = ("years", "years-1", "fit")


class Definition(NamedTuple):
    """``name`` is the path for a private definition. ``scope`` is where its references start."""

    name: str
    kind: str
    element: Element
    scope: str


def content(element: Element) -> list[Element]:
    """The children that are not documentation."""
    return [child for child in element.children if child.tag not in ("label", "attributes")]


def check_unit(element: Element) -> None:
    if element.attributes.get("unit") in _UNCONVERTED_UNITS:
        raise UnsupportedError(
            f"{element.place}: the unit {element.attributes['unit']!r} is not supported, as "
            "nothing "
            "is converted; give times in hours and rates per hour"
        )


class Definitions:
    def __init__(self, paths: Iterable[Path]) -> None:
        self.all: list[Definition] = []
        self.groups: list[tuple[Element, list[Definition]]] = []
        self.trees: list[str] = []
        # Parameters and events have separate names. Each is known by path, and if public by name.
        self._known: dict[tuple[bool, str], Definition] = {}
        for path in paths:
            root = read_xml(path)
            if root.tag != "opsa-mef":
                raise root.error("this is not an Open-PSA file, which starts with <opsa-mef>")
            _check_no_text(root)
            self._collect(root, "", private=False)

    def resolve(self, reference: Element, scope: str) -> Definition:
        name, is_parameter = reference.get("name"), reference.tag == "parameter"
        found = self._known.get((is_parameter, f"{scope}.{name}")) or self._known.get(
            (is_parameter, name)
        )
        if found is None:
            names = [each.name for each in self.all if (each.kind == "parameter") == is_parameter]
            raise reference.error(
                f"{unknown('parameter' if is_parameter else 'event', name, names)}; or give the "
                "file that defines it"
            )
        wanted = (
            reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag
        )
        if wanted not in ("event", "basic-event" if found.kind == MEMBER else found.kind):
            raise reference.error(
                f"it is defined as a {found.kind} at {found.element.place}; use <event>"
            )
        return found

    def _collect(self, container: Element, scope: str, *, private: bool) -> None:
        for element in content(container):
            hidden = element.attributes.get("role", "private" if private else "public") == "private"
            if element.tag in _DEFINED:
                check_unit(element)
                self._define(element, _DEFINED[element.tag], scope, hidden)
            elif element.tag == "define-CCF-group":
                members = [
                    each
                    for part in element.children
                    if part.tag == "members"
                    for each in part.children
                ]
                self.groups.append(
                    (element, [self._define(each, MEMBER, scope, hidden) for each in members])
                )
            elif element.tag in ("define-fault-tree", "define-component"):
                if not scope:
                    self.trees.append(_original_name(element) or element.get("name"))
                self._collect(element, f"{scope}.{element.get('name')}".lstrip("."), private=hidden)
            elif element.tag == "model-data":
                self._collect(element, scope, private=False)
            else:
                raise element.unsupported(
                    "only fault trees, model data and common-cause groups are read, so leave it out"
                )

    def _define(self, element: Element, kind: str, scope: str, private: bool) -> Definition:
        name = element.get("name")
        path = f"{scope}.{name}".lstrip(".")
        definition = Definition(
            _original_name(element) or (path if private else name), kind, element, scope
        )
        for key in {path} if private else {path, name}:
            earlier = self._known.setdefault((kind == "parameter", key), definition)
            if earlier is not definition:
                raise element.error(
                    f"it is defined twice, first at {earlier.element.place}; keep one"
                )
        self.all.append(definition)
        return definition


def _original_name(element: Element) -> str | None:
    notes = (
        note for child in element.children if child.tag == "attributes" for note in child.children
    )
    return next(
        (note.get("value") for note in notes if note.attributes.get("name") == ORIGINAL_NAME), None
    )


def _check_no_text(root: Element) -> None:
    elements = [root]
    for element in elements:
        if element.tag != "label":
            if element.text:
                raise element.error(
                    f"it holds the stray text {element.text!r}; values go in attributes"
                )
            elements += element.children
