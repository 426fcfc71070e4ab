"""Files that include others, by ``<include file>`` or XInclude, within one folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from bnplant.errors import TooLargeError, warn
from bnplant.io.openpsa.xml_elements import (
    DEEPEST_NESTING,
    MOST_ELEMENTS,
    NOTES,
    Element,
    read_xml,
    too_large,
)

_MOST_INCLUDES = 10_000
_REMOTE = re.compile(r"[A-Za-z][\w+.-]+:|//")
_STEP = re.compile(r"""(//?)([\w.*-]+)(?:\[@([\w-]+)\s*=\s*["']([^"']*)["']\])?""")


def read_with_includes(path: Path) -> Element:
    """The file's root, with what each include names in its place."""
    root = read_xml(path)
    _Includer(path.parent.resolve()).expand(root, (path.resolve(),), 1)
    return root


class _Includer:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._elements = self._includes = 0

    def expand(self, parent: Element, open_files: tuple[Path, ...], depth: int) -> None:
        self._elements += len(parent.children)
        if depth > DEEPEST_NESTING or self._elements > MOST_ELEMENTS:
            raise too_large(parent)
        children = []
        for child in parent.children:
            if _plain_tag(child) == "include":
                children += self._included(child, open_files, depth)
                continue
            if child.children and child.tag not in NOTES:
                self.expand(child, open_files, depth + 1)
            children.append(child)
        parent.children = children

    def _included(
        self, include: Element, open_files: tuple[Path, ...], depth: int
    ) -> list[Element]:
        self._includes += 1
        if self._includes > _MOST_INCLUDES:
            raise TooLargeError(f"{include.place}: past the limit of {_MOST_INCLUDES:,} includes")
        if include.attributes.get("parse", "xml") != "xml" or "xml:base" in include.attributes:
            raise include.unsupported('name an XML file, without parse="text" or xml:base')
        path = self._path(include)
        if path in open_files:
            names = " → ".join(each.name for each in (*open_files, path))
            raise include.error(f"the files include each other, as {names}; break that cycle")
        holder = Element("", {}, include.path, include.line)
        if os.path.isfile(path):
            holder.children = _selected(include, read_xml(path))
            open_files = (*open_files, path)
        else:
            fallbacks = [each for each in include.children if _plain_tag(each) == "fallback"]
            if not fallbacks:
                raise include.error(f"there is no file {path}; put it there, or correct the name")
            warn(f"{include.place}: there is no file {path}, so its fallback is read instead")
            holder.children = fallbacks[0].children
        self.expand(holder, open_files, depth + 1)
        return holder.children

    def _path(self, include: Element) -> Path:
        is_link = include.tag != "include" or "href" in include.attributes
        written = include.get("href" if is_link else "file")
        name = (unquote(written) if is_link else written).replace("\\", "/")
        if not _REMOTE.match(name):
            try:
                path = Path(os.path.realpath(include.path.parent / name))
            except (OSError, ValueError):
                raise include.error(f"{written!r} is not a file's name; correct it") from None
            # At a loop of links realpath gives up, and may leave a later link unresolved.
            if path.is_relative_to(self._folder) and path == Path(os.path.realpath(path)):
                return path
        raise include.error(
            f"{written!r} is a URL, or leads outside the folder {self._folder}, so it is not read; "
            "copy the file into that folder, or name it beside the first file instead"
        )


def _plain_tag(element: Element) -> str:
    """Without the prefix, which each file chooses for itself."""
    return element.tag.rpartition(":")[2]


def _selected(include: Element, root: Element) -> list[Element]:
    pointer = include.attributes.get("xpointer")
    found = _pointed_at(include, pointer, root) if pointer else [root]
    if not found:
        raise include.error(f"the xpointer {pointer!r} finds nothing in {root.path}; correct it")
    return [
        part for each in found for part in (each.children if each.tag == "opsa-mef" else [each])
    ]


def _pointed_at(include: Element, pointer: str, root: Element) -> list[Element]:
    found = [Element("", {}, root.path, 0, [root])]
    if places := re.fullmatch(r"element\(((?:/[1-9]\d{0,8})+)\)", pointer):
        for place in map(int, places[1].split("/")[1:]):
            found = [child for each in found for child in each.children[place - 1 : place]]
        return found
    steps = re.fullmatch(r"xpointer\((.+)\)", pointer)
    if not steps or _STEP.sub("", steps[1]):
        raise include.unsupported("give its xpointer as a plain path, like xpointer(/opsa-mef/*)")
    for slashes, tag, attribute, value in _STEP.findall(steps[1]):
        below = (
            child
            for each in found
            for child in (each.children if slashes == "/" else _all_in(each))
        )
        found = [
            each
            for each in dict.fromkeys(below)
            if tag in ("*", each.tag) and (not attribute or each.attributes.get(attribute) == value)
        ]
    return found


def _all_in(element: Element) -> Iterator[Element]:
    for child in element.children:
        yield child
        yield from _all_in(child)
