"""YAML and JSON as plain data. Nothing in a file is ever executed or constructed by name."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from bnplant.errors import InputError, TooLargeError
from bnplant.io.text import read_text

DEEPEST_NESTING = 30
MOST_VALUES = 3_000_000
_MOST_FROM_ALIASES = 1_000_000
# YAML 1.2's numbers, less those with leading zeros, which are ids. "no" and "on" stay text.
_INTEGER = re.compile(r"[+-]?(0|[1-9]\d{0,17})", re.ASCII)
_REAL = re.compile(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class Mapping(dict[str, Any]):
    """Knows the line of each key, where the file was YAML."""

    lines: dict[str, int]


class Integer(int):
    text: str


class Real(float):
    __slots__ = ("text",)
    text: str


class Inline(dict[Any, Any]):
    """Written on one line."""


def as_typed(value: Any) -> Any:
    """A name as it stands in the file, even if it looks like a number; lists likewise."""
    if isinstance(value, list):
        return tuple(map(as_typed, value))
    return getattr(value, "text", str(value)) if isinstance(value, int | float) else value


def plain(value: Any) -> Any:
    """Without this module's subclasses."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    return (
        int(value)
        if isinstance(value, Integer)
        else float(value)
        if isinstance(value, Real)
        else value
    )


def read_document(path: Path, encoding: str | None = None) -> Any:
    text = read_text(path, encoding)
    try:
        if path.suffix.lower() == ".json":
            return _from_json(path, text)
        return _from_events(path, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON: {_json_fault(error)}"
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: not valid YAML: "
            f"{getattr(error, 'problem', error)}; indent with spaces, and quote text such as '*'"
        ) from None


def document_text(data: Any, *, as_json: bool) -> str:
    if as_json:
        return json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def locate(path: Path, data: Any, keys: Iterable[Any]) -> str:
    """Where the value at ``keys`` is, as a file, a line and a dotted path."""
    line, trail = None, ""
    for key in keys:
        trail += f"[{key + 1}]" if isinstance(key, int) else f".{key}"
        line = getattr(data, "lines", {}).get(key, line)
        data = data[key] if isinstance(key, int) or key in data else {}
        if isinstance(key, int):
            line = min(getattr(data, "lines", {}).values(), default=line)
    return ", ".join(filter(None, [str(path), line and f"line {line}", trail.lstrip(".")]))


def _from_json(path: Path, text: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = {}
        for key, value in pairs:
            if key in result:
                raise InputError(f"{path}: the key {key!r} is repeated; keep one")
            result[key] = value
        return result

    def refuse(constant: str) -> None:
        raise InputError(f"{path}: {constant} is not a JSON number; give a number, or null")

    if text.count(",") > MOST_VALUES:
        raise TooLargeError(f"{path} is past the limit of {MOST_VALUES:,} values")
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])', text):
        depth += (token.lastindex == 1) - (token.lastindex == 2)
        if depth > DEEPEST_NESTING:
            raise TooLargeError(f"{path} is nested deeper than the limit of {DEEPEST_NESTING}")
    return json.loads(
        text,
        object_pairs_hook=mapping,
        parse_constant=refuse,
        parse_int=_scalar,
        parse_float=_scalar,
    )


def _json_fault(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not after.strip():
        return "the file ends too soon; close its brackets" if before else "the file is empty"
    if after.startswith(("//", "/*", "#")):
        return "it cannot hold comments; remove this one"
    # Python 3.13 points at the comma, and earlier versions at the bracket.
    if re.match(r",\s*[]}]", "," + after if before.endswith(",") else after):
        return "remove the comma before the closing bracket"
    return f"{error.msg}, where it has {after.splitlines()[0][:20]!r}"


def _from_events(path: Path, events: Iterable[Any]) -> Any:
    """Built here, not by a loader, to count what aliases expand to and to refuse repeated keys."""
    documents: list[Any] = []
    # Each open collection, the key that awaits its value, its anchor, and the count at its start.
    stack: list[list[Any]] = [[documents, None, None, 0]]
    anchors: dict[str, tuple[Any, int]] = {}
    count = from_aliases = 0
    for event in events:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.CollectionEndEvent):
            value, _, anchor, start = stack.pop()
            anchors[anchor] = (value, count - start + 1)
        elif not isinstance(event, yaml.NodeEvent):
            continue
        elif getattr(event, "tag", None) not in (None, "!"):
            raise InputError(
                f"{path}, line {line}: tags such as {event.tag} are not allowed; write plain values"
            )
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(
                    f"{path}, line {line}: *{event.anchor} names no anchor; quote it if it is a "
                    "pattern"
                )
            value, size = anchors[event.anchor]
            from_aliases += size
            count += size
        elif isinstance(event, yaml.ScalarEvent):
            is_key = isinstance(stack[-1][0], dict) and stack[-1][1] is None
            value = event.value if is_key or event.style else _scalar(event.value)
            anchors[event.anchor or ""] = (value, 1)
            count += 1
        else:
            opened: Any = Mapping() if isinstance(event, yaml.MappingStartEvent) else []
            if isinstance(opened, Mapping):
                opened.lines = {}
            count += 1
            stack.append([opened, None, event.anchor, count])
            if len(stack) > DEEPEST_NESTING + 1:
                raise TooLargeError(
                    f"{path}, line {line}: nested deeper than the limit of {DEEPEST_NESTING}"
                )
            continue
        if count > MOST_VALUES or from_aliases > _MOST_FROM_ALIASES:
            raise TooLargeError(
                f"{path}, line {line}: past the limit of {MOST_VALUES:,} values, of which "
                f"{_MOST_FROM_ALIASES:,} through aliases"
            )
        _place(stack[-1], value, f"{path}, line {line}", line)
    if len(documents) != 1:
        raise InputError(f"{path} holds {len(documents)} YAML documents; it needs one")
    return documents[0]


def _place(frame: list[Any], value: Any, where: str, line: int) -> None:
    container, key = frame[:2]
    if isinstance(container, list):
        container.append(value)
    elif key is not None:
        container[key], frame[1] = value, None
    elif not isinstance(value, str):
        raise InputError(f"{where}: a key must be plain text")
    elif value in container:
        raise InputError(f"{where}: the key {value!r} is repeated; keep one")
    else:
        frame[1], container.lines[value] = value, line


def _scalar(text: str) -> Any:
    if text.casefold() in _WORDS:
        return _WORDS[text.casefold()]
    number: Integer | Real
    if _INTEGER.fullmatch(text):
        number = Integer(text)
    elif _REAL.fullmatch(text):
        number = Real(text)
    else:
        return text
    number.text = text
    return number


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        style = None if isinstance(_scalar(text), str) else "'"
        # Only double quotes keep every kind of line break.
        return self.represent_scalar(
            "tag:yaml.org,2002:str", text, style if text.isprintable() else '"'
        )

    def represent_row(self, items: list[Any]) -> yaml.Node:
        inline = not any(isinstance(item, dict | list) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=inline)

    def represent_inline(self, mapping: Inline) -> yaml.Node:
        return self.represent_mapping("tag:yaml.org,2002:map", mapping, flow_style=True)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_row)
_Dumper.add_representer(Inline, _Dumper.represent_inline)
