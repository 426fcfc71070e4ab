"""Keeping up with a model that may be edited, and compiling again only when it must."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.compiler import Diagrams
from bnplant.engines.question import Snapshot
from bnplant.engines.sampling.settings import Settings
from bnplant.errors import InputError, listing, unknown
from bnplant.heap import collector_paused
from bnplant.inference.engine_choice import EngineChoice
from bnplant.network.cpds import SYSTEM, SystemCPD
from bnplant.network.snapshot import fingerprint, take_snapshot
from bnplant.plant.elements import FAILED, WORKING


class Session:
    """``net``, ``system`` and ``engine`` are as of the last ``refresh``."""

    net: Snapshot
    system: Hashable
    engine: EngineChoice

    def __init__(
        self, model: Any, method: str, budget: Budget, settings: Settings, system: Hashable
    ) -> None:
        if not hasattr(model, "cpds") or not hasattr(model, "_pred"):
            raise InputError(
                f"expected a pgmpy network, not {model!r}; make one with "
                "PlantNetwork.from_plant(plant)"
            )
        self.model, self.method, self.settings = model, method, settings
        self._diagrams, self._named_system = Diagrams(budget), system
        self._fingerprint: list[Any] | None = None
        self.refresh()

    @collector_paused()
    def refresh(self) -> Snapshot:
        marks = fingerprint(self.model)
        if marks != self._fingerprint:
            self.net = take_snapshot(self.model)
            self.system = self._find_system()
            self._diagrams.network_changed()
            self._diagrams.note_causes(self.net)
            self.engine = EngineChoice(self.system, self.method, self.settings, self._diagrams)
            self._fingerprint = marks
        return self.net

    def _find_system(self) -> Hashable:
        found = [cpd.variable for cpd in self.model.cpds if isinstance(cpd, SystemCPD)]
        if self._named_system is not None:
            verdicts = [
                name
                for name, each in self.net.variables.items()
                if each.logic and each.states == [FAILED, WORKING]
            ]
            if self._named_system not in verdicts:
                raise InputError(
                    f"system: {unknown('plant or fault tree', self._named_system, verdicts)}"
                )
            return self._named_system
        if len(found) == 1:
            return found[0]
        # After model.do("system") the node is still there, cut off from the plant.
        if SYSTEM in found or (
            not found and SYSTEM in self.model and self.net[SYSTEM].states == [FAILED, WORKING]
        ):
            return SYSTEM
        if found:
            raise InputError(
                f"the network has several plants; choose with system= from {listing(found)}"
            )
        raise InputError("the network has no SystemCPD; add one, or use PlantNetwork.from_plant")
