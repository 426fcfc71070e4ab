"""Gates, and the checks on how they are wired."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from bnplant.errors import InputError, check_choice, is_whole, unknown

KINDS = ("and", "or", "atleast", "not", "xor")


@dataclass(frozen=True, init=False)
class Gate:
    """One gate of a fault tree.

    Parameters
    ----------
    kind : {"and", "or", "atleast", "not", "xor"}
        XOR occurs when an odd number of its inputs do.
    inputs : str or list of str
        Events and other gates.
    k : int, optional
        How many inputs an ``"atleast"`` gate needs.

    Raises
    ------
    InputError
        If the kind is unknown, or ``k`` does not go with it.
    """

    kind: str
    inputs: tuple[str, ...]
    k: int | None

    def __init__(self, kind: str, inputs: str | Iterable[str], k: int | None = None) -> None:
        check_choice("kind of gate", kind, KINDS)
        if (kind == "atleast") != (k is not None):
            raise InputError("k is for 'atleast' gates, which all need it")
        vars(self).update(
            kind=kind, inputs=(inputs,) if isinstance(inputs, str) else tuple(inputs), k=k
        )


class GateError(InputError):
    """Knows its gate, so that a file reader can add the line."""

    gate: str


def gate_error(gate: str, text: str) -> GateError:
    error = GateError(f"gate {gate!r}: {text}")
    error.gate = gate
    return error


def check_gates(gates: Mapping[str, Gate], leaves: Collection[str]) -> None:
    for name, gate in gates.items():
        if not isinstance(gate, Gate):
            raise gate_error(name, f"expected a Gate, not {gate!r}")
        count = len(gate.inputs)
        if count == 0 or (gate.kind == "not" and count > 1):
            raise gate_error(
                name,
                f"it has {count} inputs; give it {'one' if gate.kind == 'not' else 'one or more'}",
            )
        if gate.k is not None and not (is_whole(gate.k) and 1 <= gate.k <= count):
            raise gate_error(
                name, f"k is {gate.k!r}, but with {count} inputs it must be from 1 to {count}"
            )
        for each in gate.inputs:
            if not isinstance(each, str) or (each not in gates and each not in leaves):
                raise gate_error(name, f"{unknown('event', each, [*leaves, *gates])}; or define it")
    for _ in inputs_first(gates, gates):
        pass


def inputs_first(gates: Mapping[str, Gate], tops: Iterable[str]) -> Iterator[str]:
    """Every name below the ``tops``, depth first, with each gate after its inputs."""
    done: set[str] = set()
    path = {"": iter(tops)}
    while path:
        current, rest = next(reversed(path.items()))
        for name in rest:
            if name in path:
                cycle = [*list(path)[list(path).index(name) :], name]
                raise gate_error(
                    name, f"it is its own input, through the cycle {' → '.join(cycle)}; break that"
                )
            if name not in done:
                path[name] = iter(gates[name].inputs if name in gates else ())
                break
        else:
            path.popitem()
            done.add(current)
            if path:
                yield current


def top_gates(gates: Mapping[str, Gate]) -> list[str]:
    used = {name for gate in gates.values() for name in gate.inputs}
    return [name for name in gates if name not in used]
