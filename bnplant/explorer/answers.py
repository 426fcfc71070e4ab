"""The parts of the page, each as data for one case. The page only places what it is given."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from bnplant.engines.estimate import Estimate
from bnplant.errors import BnplantError, ImpossibleEvidenceError, check_choice, listing, silenced
from bnplant.explorer.case import Case
from bnplant.explorer.situation import Situation, Situations
from bnplant.explorer.subjects import subjects_of
from bnplant.flow.load_sharing import shared
from bnplant.flow.stage_graph import least_flow
from bnplant.inference.importance_table import without_rounding
from bnplant.inference.plant_inference import InferenceOptions
from bnplant.inference.results import Probability
from bnplant.network.causes.supports import stopped_by
from bnplant.network.plant_network import PlantNetwork, briefly
from bnplant.production.likely_causes import likely_causes
from bnplant.report.figures import amount, number, odds, percent, spread
from bnplant.report.measures import MEASURES
from bnplant.report.plant_svg import shades_of

Answer = dict[str, Any]
POSTERIOR = "posterior"
COLOURINGS = {
    POSTERIOR: ("Chance it is down or degraded", "Its posterior, given all that was entered."),
    **{name: each for name, each in MEASURES.items() if name != "p_failed"},
}
USUAL_COLOURING = "repair_gain"  # It moves with every click, and is always defined.
_POSTERIOR_SCALE = (1e-4, 1.0)  # Fixed, so that colours can be compared from click to click.
_ROWS = 4
_ANSWERS_KEPT = 200
_ROUGH = {"sampling": "Sampled, so not exact.", "bounds": "Rounded, so not exact."}


class Answers:
    """Not for several threads at once."""

    def __init__(self, model: PlantNetwork, options: InferenceOptions) -> None:
        self._situations = Situations(model, options)
        self.subjects = subjects_of(model, self._situations.of(()).session.net)
        self._parts: dict[str, Callable[[Case], Answer]] = {
            "risk": self._risk,
            "flow": self._flow,
            "availability": self._availability,
            "causes": self._causes,
            "inspections": self._inspections,
            "repairs": self._repairs,
        }
        self.answer = lru_cache(_ANSWERS_KEPT)(self._answer)
        self._importance = lru_cache(2)(self._new_importance)

    def _answer(self, part: str, case: Case) -> Answer:
        """A part is one of the page's, or else a colouring."""
        with silenced() as warnings:
            try:
                check_choice("part", part, [*self._parts, *COLOURINGS])
                found = (
                    self._parts[part](case) if part in self._parts else self._colours(part, case)
                )
            except ImpossibleEvidenceError:
                conflict = self._situations.conflict_in(case)
                found = {"conflict": [each.key for each in conflict]}
            except BnplantError as error:
                found = {"error": str(error)}
        return found | {"warnings": list(dict.fromkeys(warnings))}

    def _risk(self, case: Case) -> Answer:
        now = self._situations.of(case)
        risk = now.infer.failure_probability(now.evidence, do=now.do)
        marginals = self._marginals(now)
        roughest = next((each.method for each in marginals if not each.is_exact), "")
        beliefs = {
            name: {
                "chance": (chance := float(found.value[each.troubles].sum())),
                "text": percent(chance),
                "states": [[value, percent(value)] for value in found.value.tolist()],
            }
            for (name, each), found in zip(self.subjects.items(), marginals, strict=True)
        }
        reading = now.reading and "Taken as {:.6g} to {:.6g}.".format(*now.reading)
        return _figure(risk, odds(risk)) | {
            "beliefs": beliefs,
            "reading": reading,
            "beliefs_note": _ROUGH.get(roughest, ""),
        }

    def _availability(self, case: Case) -> Answer:
        now = self._situations.of(case)
        return _figure(now.infer.availability(now.evidence, do=now.do))

    def _colours(self, colouring: str, case: Case) -> Answer:
        if colouring == POSTERIOR:
            risk = self.answer("risk", case)
            if "beliefs" not in risk:
                return risk
            values = {name: each["chance"] for name, each in risk["beliefs"].items()}
            note = risk["beliefs_note"]
        else:
            table = self._importance(case)
            values = {str(name): value for name, value in table[colouring].items()}
            note = _ROUGH.get(table.attrs["method"], "")
        values = {name: value for name, value in values.items() if name in self.subjects}
        shades, key = shades_of(values, _POSTERIOR_SCALE if colouring == POSTERIOR else None)
        has_colour = any(0 < each < math.inf for each in values.values())
        return {
            "shades": {name: [*shades[name], number(value)] for name, value in values.items()},
            "key": [[f"{value:.2g}", colour] for value, colour in key] * has_colour,
            "note": note,
        }

    def _flow(self, case: Case) -> Answer:
        """With what was entered, and all else working."""
        now = self._situations.of(case)
        plant, target, net = now.model.plant, now.model.target, now.session.net
        states = {
            node: net.index(node, state)
            for node, state in (now.evidence | now.do).items()
            if str(node) in self.subjects and self.subjects[str(node)].is_item
        }
        lost = [str(node) for node, state in states.items() if not state]
        stopped = stopped_by(now.model, [each for each in lost if each not in plant.components])
        entered = {str(node): state for node, state in states.items() if node in plant.components}
        named = {
            name: plant.components[name].state_names[state]
            for name, state in (entered | dict.fromkeys(stopped, 0)).items()
        }
        flow = plant.max_flow(named)
        carried = dict.fromkeys(plant.pipes, 0.0)
        for (pipe, _), each in shared(plant, named, flow).items():
            carried[pipe] += abs(each)
        most = max(carried.values(), default=0) or 1
        verdict = "meets" if flow.value >= least_flow(target) else "misses"
        unit = f" {plant.flow_unit}" if plant.flow_unit else ""
        return {
            "value": flow.value,
            "text": f"With all else working, the plant passes {flow.value:.6g}{unit}, which "
            f"{verdict} the target of {target:.12g}.",
            "pipes": {name: [each / most, f"{each:.6g}{unit}"] for name, each in carried.items()},
            "bottleneck": [[each.kind == "pipe", each.id] for each in flow.bottleneck],
            "stopped": stopped,
            "note": f"Stopped for lack of a utility: {listing(stopped)}." * bool(stopped),
        }

    def _causes(self, case: Case) -> Answer:
        now = self._situations.of(case)
        risk = now.infer.failure_probability(now.evidence, do=now.do)
        table = likely_causes(now.session, now.question, is_missed=risk > 0).head(_ROWS)
        note = (
            "If the target is missed, what else is wrong."
            if 0 < risk < 1
            else "What else is wrong."
        )
        rows = (
            (owner, name, percent(after), percent(usual))
            for name, owner, after, usual in table.itertuples()
        )
        return self._table(
            now,
            ["Cause", "Chance", "Usually"],
            rows,
            note if len(table) else "Nothing points to a cause beyond what was entered.",
            table.attrs["method"],
        )

    def _inspections(self, case: Case) -> Answer:
        now = self._situations.of(case)
        known = now.evidence.keys() | now.do.keys()
        if all(each.node in known for each in self.subjects.values() if each.is_item):
            return self._table(now, [], [], "Everything has been seen.", "")
        table = now.infer.inspections(now.evidence, do=now.do)
        is_open = table.attrs["about"] == "verdict"
        columns = {"p_faulty": "Faulty"} | (
            {"risk_if_faulty": "Risk if so", "risk_if_working": "If not"} if is_open else {}
        )
        best = table.loc[table["information"] > 0, list(columns)].head(_ROWS)
        about = "whether the target is met" if is_open else "the cause"
        return self._table(
            now,
            ["Item", *columns.values()],
            ((name, name, *map(percent, figures)) for name, *figures in best.itertuples()),
            f"These would tell most about {about}."
            if len(best)
            else f"No check would tell more about {about}.",
            table.attrs["method"],
        )

    def _repairs(self, case: Case) -> Answer:
        """A plan once a miss is likelier than not; until then, single repairs."""
        now = self._situations.of(case)
        risk = now.infer.failure_probability(now.evidence, do=now.do)
        if risk > 0.5:
            plan = now.infer.repair_plan(now.evidence, do=now.do)
            has_times = bool(plan["elapsed"].notna().any())
            doubt = " Even then it is in doubt, so inspect first." * (not plan.attrs["enough"])
            return self._table(
                now,
                [
                    "Item",
                    "Target then met",
                    *[f"After, {now.model.plant.time_unit or 'hours'}"] * has_times,
                ],
                (
                    (
                        each.repair,
                        each.repair,
                        percent(each.p_working),
                        *[amount(each.elapsed)] * has_times,
                    )
                    for each in plan.itertuples()
                ),
                f"In this order.{doubt}" if len(plan) else "No repair would restore the target.",
                plan.attrs["method"],
            )
        table = self._importance(case)
        gains = table["repair_gain"].drop(list(now.do), errors="ignore").dropna()
        gains = (
            gains[gains > 0]
            .sort_values(ascending=False, kind="stable", key=without_rounding)
            .head(_ROWS)
        )
        return self._table(
            now,
            ["Item", "Risk falls to"],
            ((name, name, percent(max(risk - gain, 0))) for name, gain in gains.items()),
            "If this one alone is made sure to work."
            if len(gains)
            else "No single repair lowers the risk.",
            table.attrs["method"],
        )

    def _table(
        self,
        now: Situation,
        header: list[str],
        rows: Iterable[Sequence[Any]],
        note: str,
        method: str,
    ) -> Answer:
        """Each row has the node that it is about, and then its cells."""
        return {
            "header": header,
            "rows": [
                {
                    "node": str(node),
                    "about": briefly(now.model, node),
                    "cells": list(map(str, cells)),
                }
                for node, *cells in rows
            ],
            "note": f"{note} {_ROUGH.get(method, '')}".strip(),
        }

    def _marginals(self, now: Situation) -> list[Estimate]:
        return now.session.engine.marginals(
            now.question, [each.node for each in self.subjects.values()]
        )

    def _new_importance(self, case: Case) -> pd.DataFrame:
        now = self._situations.of(case)
        return now.infer.importance(now.evidence, do=now.do)


def _figure(found: Probability, remark: str = "") -> Answer:
    is_unseen = found.samples and not found
    return {
        "value": found.value,
        "text": f"below {percent(found.high)}" if is_unseen else percent(found),
        "note": "; ".join(filter(None, [remark, spread(found, "percent") or "exact"])),
    }
