"""Keeping up with a model that may be edited, and compiling again only when it must."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from pgmpy.models import DiscreteBayesianNetwork

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.compiler import Diagrams
from bnplant.engines.estimate import Estimate
from bnplant.engines.importance import subjects
from bnplant.engines.question import Question, Snapshot
from bnplant.engines.roles import Kind
from bnplant.engines.sampling.settings import Settings
from bnplant.errors import InputError, UnsupportedError, listing, unknown
from bnplant.heap import collector_paused
from bnplant.inference.engine_choice import EngineChoice
from bnplant.inference.evidence import Assignment, VirtualEvidence, ask
from bnplant.network.cpds import SYSTEM, SystemCPD
from bnplant.network.snapshot import fingerprint, take_snapshot
from bnplant.plant.access import derived_from
from bnplant.plant.elements import FAILED, WORKING


class Session:
    """``net``, ``system`` and ``engine`` are as of the last ``refresh``."""

    net: Snapshot
    system: Hashable
    engine: EngineChoice

    def __init__(
        self,
        model: DiscreteBayesianNetwork,
        method: str,
        budget: Budget,
        settings: Settings,
        system: Hashable,
    ) -> None:
        if not hasattr(model, "cpds") or not hasattr(model, "pred"):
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

    def ask(
        self,
        evidence: Assignment | None,
        do: Assignment | None,
        virtual_evidence: VirtualEvidence | None,
    ) -> Question:
        return ask(self.refresh(), evidence, do, virtual_evidence)

    def inputs(self) -> tuple[Hashable, ...]:
        system = self.net[self.system]
        if system.logic is None:
            raise UnsupportedError(
                f"{self.system!r} is no longer a SystemCPD, so it has no components; "
                "query the original model with do= instead"
            )
        return system.parents

    def system_cpd(self) -> SystemCPD:
        cpd = self.model.get_cpds(self.system)
        if not isinstance(cpd, SystemCPD):
            raise UnsupportedError(f"{cpd.variable!r} is not a plant, so it has no flow")
        return cpd

    def intact_flow(self) -> float:
        derived = derived_from(plant := self.system_cpd().plant)
        if derived.intact_flow is None:
            derived.intact_flow = plant.max_flow().value
        return derived.intact_flow

    def joint(self, names: list[Hashable], evidence: Assignment) -> Estimate:
        """Unlike ``query``, this takes variables that are in the evidence."""
        question = self.ask(evidence, None, None)
        return self.engine.joint(question, names)

    def explained_by_default(self) -> dict[Hashable, int]:
        """Each variable that explanations cover by default, with its best state."""
        net = self.refresh()
        roles = subjects(net, self.inputs())
        return {
            name: role.best[0] % net[name].size
            for name, role in roles.items()
            if role.kind is not Kind.INTENSITY
        }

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
