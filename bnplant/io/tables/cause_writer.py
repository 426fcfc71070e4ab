"""A model's supports, groups, hazards and sensors as the tables that ``causes.py`` reads back."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from itertools import zip_longest
from typing import Any

from bnplant.errors import listing
from bnplant.io.tables.columns import LAYOUTS, LEARNT_COLUMNS, MODEL_TABLES, TABLE_OF
from bnplant.io.tables.name_lists import join_names
from bnplant.io.tables.writer import Record, Rows, item_records, plant_tables, rows_from
from bnplant.network.causes.chains import item_of, states_of
from bnplant.network.causes.hazards import Effects, by_name
from bnplant.network.causes.selectors import Selector, resolve, terms_of
from bnplant.network.cpds import SYSTEM
from bnplant.network.ledger import ledger_of
from bnplant.network.plant_network import PlantNetwork
from bnplant.network.recipe.replay import recipe_of
from bnplant.plant.state_names import state_index

_IN_WORDS = {"intensity_hazard": "the intensity hazard", "throughput": "the throughput node"}
_MOST_IN_A_CELL = 200  # Names. Further ones go on further rows, as a cell's length is limited.


def model_tables(model: PlantNetwork) -> tuple[dict[str, Rows], list[str]]:
    """The tables, and in words what they cannot hold."""
    writer = _CauseWriter(model)
    tables = plant_tables(model.plant)
    for table in MODEL_TABLES:
        if records := writer.records[table]:
            tables[table] = rows_from(records, LAYOUTS[table].required)
    return {name: tables[name] for name in LAYOUTS if name in tables}, writer.lost


class _CauseWriter:
    def __init__(self, model: PlantNetwork) -> None:
        self._model, recipe = model, recipe_of(model)
        self.records: dict[str, list[Record]] = {table: [] for table in MODEL_TABLES}
        self.lost = [f"the node {cpd.variable!r}" for cpd in recipe.added]
        self.lost += [
            f"the CPD that was set by hand for {cpd.variable!r}" for cpd in recipe.replaced
        ]
        self.lost += [f"the removal of {node!r}" for node in recipe.removed]
        self.lost += [f"that {node!r} is latent" for node in sorted(recipe.latents, key=str)]
        self._held: set[Hashable] = {SYSTEM, *model.plant.components}
        # Those still to be made at the step in hand. Tables name them wherever their original is.
        self._copies = {
            each["component"]: each["like"] for kind, each in recipe.steps if kind == "copy"
        }
        for kind, arguments in recipe.steps:
            name = arguments.get("name")
            if kind == "copy":
                del self._copies[arguments["component"]]
            elif kind == "domino":
                self.lost.append(f"the domino effect of {arguments['source']!r}")
            elif kind == "hazard" and arguments["given"] is not None:
                self.lost.append(f"the hazard {name!r}, which depends on {arguments['given']!r}")
            elif kind in TABLE_OF:
                self.records[TABLE_OF[kind]] += getattr(self, f"_{kind}")(**arguments)
                self._held.add(name)
            elif kind in _IN_WORDS and name in model:
                self.lost.append(f"{_IN_WORDS[kind]} {name!r}")

    def _support(
        self, name: str, dependants: Selector, depends_on: Selector, **_: Any
    ) -> Iterator[Record]:
        rows = item_records(ledger_of(self._model).supports[name])[0]
        for row, names in zip_longest(rows, self._cells(dependants)):
            needs = join_names(terms_of(depends_on)) if row is rows[0] else None
            yield {"id": name, "dependants": names, "depends_on": needs, **(row or {})}

    def _common_cause(
        self, name: str, members: tuple[str, ...], **factors: Any
    ) -> Iterator[Record]:
        everyone, plant = self._terms(members), self._model.plant
        if copies := everyone[len(members) :]:
            least = min(item_of(self._model, each).failure_probability for each in members)
            if factors["beta"] is None or any(
                plant.components[each].failure_probability < least for each in copies
            ):
                self.lost.append(
                    f"the exact events of {name!r}, which {listing(copies)} joins in full"
                )
            factors["size"] = factors["size"] and max(factors["size"], len(everyone))
        for key in ("mgl", "alpha"):
            factors[key] = factors[key] and "; ".join(repr(float(each)) for each in factors[key])
        factors["staggered"] = "yes" if factors["staggered"] else None
        for names in self._cells(members):
            yield {"id": name, "members": names, **factors}

    def _standby(self, name: str, members: tuple[str, ...], **numbers: Any) -> Iterator[Record]:
        learnt = numbers.pop("learnt", {})
        yield {
            "id": name,
            "members": join_names(members),
            **numbers,
            **{column: learnt.get(key) for column, key in LEARNT_COLUMNS.items()},
            "running": min(numbers["running"], len(members)),
        }

    def _hazard(
        self,
        name: str,
        levels: Mapping[str, float],
        effects: Effects | None,
        own_failures: bool,
        **_: Any,
    ) -> Iterator[Record]:
        entries: dict[Any, Any] = {
            selector: by_name("level", each, list(levels)) if isinstance(each, Mapping) else each
            for selector, each in (effects or {}).items()
        }
        winners = {each: selector for selector in entries for each in self._names(selector)}
        for place, (level, probability) in enumerate(levels.items()):
            start = {"id": name, "level": level, "probability": float(probability)}
            rows = []
            for selector, chances in entries.items():
                damage = (
                    chances[place]
                    if isinstance(chances[place], Mapping)
                    else {None: chances[place]}
                )
                names = self._names(selector)
                # Rows do not override one another, since each is for just those that it decides.
                own = [each for each in names if winners[each] == selector]
                for state, chance in damage.items():
                    rows += [
                        {"affects": cell, "failure_probability": float(chance), "state": state}
                        for cell in (self._cells(selector) if own == names else _chunked(own))
                        if chance or not (own_failures or place)
                    ]
            for row in rows or [{"affects": None, "failure_probability": None}]:
                yield {**start, **row, "own_failures": None if own_failures else "no"}

    def _sensor(
        self, name: str, of: tuple[str, ...], detects: Any, **chances: float
    ) -> Iterator[Record]:
        for node in of:
            sensor = name.replace("{}", str(node))
            if sensor in self._model and node not in self._held:
                self.lost.append(f"the sensor {sensor!r}")
            elif sensor in self._model:
                states = states_of(self._model, node)
                named = [states[state_index(node, states, each)] for each in detects or ()]
                yield {
                    "id": sensor,
                    "of": join_names([node]),
                    **chances,
                    "detects": join_names(named),
                }

    def _names(self, selector: Selector) -> list[str]:
        if not terms_of(selector):
            return []
        found = {each: None for each in resolve(self._model, selector) if each not in self._copies}
        for copy, original in self._copies.items():
            found |= {copy: None} if original in found else {}
        return list(found)

    def _terms(self, selector: Selector) -> list[str]:
        return self._names(selector) if self._copies else list(terms_of(selector))

    def _cells(self, selector: Selector) -> list[str]:
        return _chunked(self._terms(selector))


def _chunked(names: list[str]) -> list[str]:
    starts = range(0, len(names), _MOST_IN_A_CELL)
    return [join_names(names[start : start + _MOST_IN_A_CELL]) for start in starts]
