"""What a set of Open-PSA files defines, and what each reference in them means."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bnplant.errors import InputError, unknown
from bnplant.io.openpsa.includes import read_with_includes
from bnplant.io.openpsa.units import unit_of
from bnplant.io.openpsa.xml_elements import NOTES, Element

# Holds a name that is not an Open-PSA identifier.
ORIGINAL_NAME = "bnplant-name"
MEMBER = "member"
_DEFINED = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
}
_OF_EVENT_TREES = (
    "define-event-tree",
    "define-initiating-event",
    "define-initiating-event-group",
    "define-consequence",
    "define-consequence-group",
    "define-rule",
)
# Only an expression that calls one of these is refused.
_EXTERNAL = ("define-extern-library", "define-extern-function")


class Definition(NamedTuple):
    """``name`` is the path for a private definition. ``scope`` is where its references start."""

    name: str
    kind: str
    element: Element
    scope: str


def content(element: Element) -> list[Element]:
    """The children that are not documentation."""
    return [child for child in element.children if child.tag not in NOTES]


def only_child(element: Element, what: str) -> Element:
    children = content(element)
    if len(children) != 1:
        raise element.error(f"it needs exactly one {what}, and has {len(children)}")
    return children[0]


def kind_wanted(reference: Element) -> str:
    return reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag


class Definitions:
    """A name is sought in its own container, then in each one around that, then among the public.

    ``contested`` has the references for which a container further out hides a public name, with
    both meanings. Those get the public one once ``public_first`` is set.
    """

    def __init__(self, paths: Iterable[Path]) -> None:
        self.all: list[Definition] = []
        self.groups: list[tuple[Element, list[Definition]]] = []
        self.trees: list[str] = []
        self.event_trees: list[Element] = []
        self.names_written: set[str] = set()
        self.contested: dict[Element, tuple[Definition, Definition]] = {}
        self.public_first = False
        # Parameters and events have separate names. Each is known by path, and if public by name.
        self._known: dict[tuple[bool, str], Definition] = {}
        self._collected: set[tuple[Path, int, int, str]] = set()
        self._real_path = cache(Path.resolve)
        for path in paths:
            root = read_with_includes(path)
            if root.tag != "opsa-mef":
                raise root.error("this is not an Open-PSA file, which starts with <opsa-mef>")
            self._survey(root)
            self._collect(root, "", private=False)

    def find(self, reference: Element, scope: str) -> Definition | None:
        name, is_parameter = reference.get("name"), reference.tag == "parameter"
        nearest_first, container = [], scope
        while container:
            nearest_first.append(self._known.get((is_parameter, f"{container}.{name}")))
            container = container.rpartition(".")[0]
        public = self._known.get((is_parameter, name))
        named, wanted = [each for each in (*nearest_first, public) if each], kind_wanted(reference)
        if not named:
            return None
        fitting = [
            each
            for each in named
            if wanted in ("event", "basic-event" if each.kind == MEMBER else each.kind)
        ]
        if not fitting:
            raise reference.error(
                f"it is defined as a {named[0].kind} at {named[0].element.place}; use <event>"
            )
        found = fitting[0]
        if public and found is not public and public in fitting and found is not nearest_first[0]:
            self.contested[reference] = found, public
            return public if self.public_first else found
        return found

    def parameter(self, reference: Element, scope: str) -> Definition:
        found = self.find(reference, scope)
        if found is None:
            raise self.undefined(reference)
        return found

    def undefined(self, reference: Element) -> InputError:
        is_parameter = reference.tag == "parameter"
        names = [each.name for each in self.all if (each.kind == "parameter") == is_parameter]
        return reference.error(
            f"{unknown('parameter' if is_parameter else 'event', reference.get('name'), names)}; "
            "or give the file that defines it"
        )

    def _survey(self, root: Element) -> None:
        elements = [root]
        for element in elements:
            if element.tag != "label":
                if element.text:
                    raise element.error(
                        f"it holds the stray text {element.text!r}; values go in attributes"
                    )
                self.names_written.add(element.attributes.get("name", ""))
                elements += element.children

    def _collect(self, container: Element, scope: str, *, private: bool) -> None:
        for element in content(container):
            # A file may be included from several others, and named by the user as well.
            origin = self._real_path(element.path), element.line, element.column, scope
            if origin in self._collected:
                continue
            self._collected.add(origin)
            hidden = element.attributes.get("role", "private" if private else "public") == "private"
            if element.tag in _DEFINED:
                unit_of(element)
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
            elif element.tag in _OF_EVENT_TREES:
                self.event_trees.append(element)
            elif element.tag not in _EXTERNAL:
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
