"""The one interface to exact and sampled inference."""

from __future__ import annotations

import math
import secrets
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from pgmpy.factors.discrete import DiscreteFactor

from bnplant.engines.budget import DEFAULT_MEMORY_MB, Budget
from bnplant.engines.estimate import Estimate
from bnplant.engines.importance import subjects
from bnplant.engines.question import Question
from bnplant.engines.roles import Kind
from bnplant.engines.sampling.settings import LEAST_SAMPLES, Settings
from bnplant.errors import (
    InputError,
    UnsupportedError,
    check_choice,
    check_count,
    check_positive,
    listing,
    warn,
)
from bnplant.inference.engine_choice import AUTO, METHODS
from bnplant.inference.evidence import Assignment, ask
from bnplant.inference.flows import flow_distribution, with_flow
from bnplant.inference.importance_table import importance_frame
from bnplant.inference.results import Explanation, Probability, probability_of
from bnplant.inference.session import Session
from bnplant.network.cpds import SystemCPD
from bnplant.plant.elements import FAILED

_LARGEST_JOINT_TO_RANK = 64


class PlantInference:
    """Answers questions about any discrete pgmpy network that has a ``SystemCPD``.

    It follows edits to the model, and compiles again only when it must.

    ``method`` is ``"exact"``, ``"sampling"``, or ``"auto"``: exact if that fits in ``memory_mb``.
    The sampler draws ``samples`` cases, or stops sooner once the 95% interval of the failure
    probability is within ``relative_error``. It runs on ``workers`` threads or a Dask ``client``;
    the same ``seed`` gives the same answer on any. ``system`` names the plant or tree to ask
    about, if there are several.

    Every question takes ``evidence`` and ``do`` as ``{node: state name or index}``, and pgmpy's
    ``virtual_evidence``.

    >>> import bnplant as bp
    >>> model = bp.PlantNetwork.from_plant(bp.load_example("gas_supply"))
    >>> bp.PlantInference(model).failure_probability()
    0.183856 (exact)
    """

    def __init__(
        self,
        model: Any,
        method: str = "auto",
        *,
        samples: int | None = None,
        relative_error: float | None = None,
        seed: int | None = None,
        workers: int | None = None,
        client: Any = None,
        progress: bool | None = None,
        memory_mb: float = DEFAULT_MEMORY_MB,
        system: Hashable = None,
    ) -> None:
        check_choice("method", method, METHODS)
        if client is not None and not hasattr(client, "nthreads"):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
        settings = Settings(
            samples=None
            if samples is None
            else check_count("samples", samples, least=LEAST_SAMPLES),
            relative_error=None
            if relative_error is None
            else check_positive("relative_error", relative_error),
            seed=secrets.randbits(32) if seed is None else check_count("seed", seed, least=0),
            workers=None if workers is None else check_count("workers", workers),
            client=client,
            progress=progress,
        )
        self._session = Session(model, method, Budget(memory_mb, progress), settings, system)

    @property
    def model(self) -> Any:
        return self._session.model

    def failure_probability(
        self,
        evidence: Assignment | None = None,
        *,
        do: Assignment | None = None,
        virtual_evidence: Any = None,
    ) -> Probability:
        """The probability that the plant misses its target."""
        question = self._ask(evidence, do, virtual_evidence)
        return probability_of(self._session.engine.failure(question))

    def importance(
        self,
        evidence: Assignment | None = None,
        *,
        do: Assignment | None = None,
        virtual_evidence: Any = None,
    ) -> pd.DataFrame:
        """Eight measures for every component, hazard and support asset, ranked by ``birnbaum``.

        A sampled table also has the ends of each 95% interval, as ``birnbaum_low`` and so on.
        """
        question = self._ask(evidence, do, virtual_evidence)
        inputs = self._inputs()
        estimate = self._session.engine.importance(question, inputs)
        return importance_frame(list(subjects(question.net, inputs)), estimate)

    def flow_distribution(
        self,
        evidence: Assignment | None = None,
        *,
        do: Assignment | None = None,
        virtual_evidence: Any = None,
    ) -> pd.Series[float]:
        """The probability of each flow. Unless it is exact, ``attrs`` has ``low`` and ``high``."""
        question = self._ask(evidence, do, virtual_evidence)
        session, intact = self._session, self._system_cpd().plant.max_flow().value
        levels, estimate = flow_distribution(
            session.engine, question, session.net[session.system], intact
        )
        series = pd.Series(estimate.value, index=pd.Index(levels, name="flow"), name="probability")
        series.attrs.update(estimate.details)
        if self._is_approximate(estimate, "attrs['low'] and attrs['high']"):
            series.attrs.update(low=estimate.low.tolist(), high=estimate.high.tolist())
        return series

    def availability(
        self,
        evidence: Assignment | None = None,
        *,
        do: Assignment | None = None,
        virtual_evidence: Any = None,
    ) -> Probability:
        """Production availability: the mean of flow over target, capped at 1 in each state."""
        question = self._ask(evidence, do, virtual_evidence)
        session, target = self._session, self._system_cpd().target
        question = with_flow(question, session.net[session.system], [target])
        return probability_of(session.engine.availability(question))

    def query(
        self,
        variables: Iterable[Hashable],
        evidence: Assignment | None = None,
        virtual_evidence: Any = None,
        elimination_order: Any = "greedy",
        joint: bool = True,
        show_progress: bool = True,
        *,
        do: Assignment | None = None,
    ) -> Any:
        """As pgmpy's: a ``DiscreteFactor``, or with ``joint=False`` a dict of them.

        Each has the attributes ``method``, ``low`` and ``high``. ``elimination_order`` and
        ``show_progress`` are accepted for pgmpy's sake, and have no effect.
        """
        question = self._ask(evidence, do, virtual_evidence)
        names = self._variables(variables, evidence)
        if joint:
            estimate = self._session.engine.joint(question, names)
            self._is_approximate(estimate, "the factor's low and high")
            return self._factor(names, estimate)
        estimates = self._session.engine.marginals(question, names)
        self._is_approximate(
            min(estimates, key=lambda each: each.is_exact), "each factor's low and high"
        )
        return {
            name: self._factor([name], each) for name, each in zip(names, estimates, strict=True)
        }

    def marginals(
        self,
        evidence: Assignment | None = None,
        *,
        do: Assignment | None = None,
        virtual_evidence: Any = None,
    ) -> pd.DataFrame:
        """The ``probability`` of every state of every node; if sampled, ``low`` and ``high``."""
        question = self._ask(evidence, do, virtual_evidence)
        names = list(self.model)
        estimates = self._session.engine.marginals(question, names)
        rows = [(name, state) for name in names for state in question.net[name].states]
        roughest = next((each for each in estimates if not each.is_exact), estimates[0])
        columns = {"probability": "value"} | (
            {} if roughest.is_exact else {"low": "low", "high": "high"}
        )
        frame = pd.DataFrame(
            {
                column: np.concatenate([getattr(each, field) for each in estimates])
                for column, field in columns.items()
            },
            index=pd.MultiIndex.from_tuples(rows, names=["node", "state"]),
        )
        frame.attrs.update(roughest.details)
        return frame

    def map_query(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: Assignment | None = None,
        virtual_evidence: Any = None,
        elimination_order: Any = None,
        show_progress: bool = True,
        *,
        do: Assignment | None = None,
    ) -> dict[Hashable, Any]:
        """As pgmpy's: the most probable joint state of ``variables``, by default all unobserved."""
        question = self._ask(evidence, do, virtual_evidence)
        if variables is None:
            variables = [name for name in self.model if name not in (evidence or {})]
        names = self._variables(variables, evidence)
        (best, _), *_ = self._most_probable(question, names, 1)
        return {name: question.net[name].states[state] for name, state in best.items()}

    def explanations(
        self,
        evidence: Assignment | None = None,
        k: int = 10,
        *,
        variables: Iterable[Hashable] | None = None,
        do: Assignment | None = None,
        virtual_evidence: Any = None,
    ) -> list[Explanation]:
        """The ``k`` most probable complete states given the evidence, by default an outage.

        They cover ``variables``: by default the components, support assets, common causes and
        discrete hazards. All else is summed out.
        """
        if evidence is None and virtual_evidence is None:
            evidence = {self._session.system: FAILED}
        question = self._ask(evidence, do, virtual_evidence)
        net, best = question.net, self._explained_by_default()
        names = self._variables(best if variables is None else variables, None)
        return [
            Explanation(
                {
                    name: net[name].states[state]
                    for name, state in states.items()
                    if state != best.get(name)
                },
                probability,
            )
            for states, probability in self._most_probable(question, names, check_count("k", k))
        ]

    def _ask(
        self, evidence: Assignment | None, do: Assignment | None, virtual_evidence: Any
    ) -> Question:
        return ask(self._session.refresh(), evidence, do, virtual_evidence)

    def _inputs(self) -> tuple[Hashable, ...]:
        system = self._session.net[self._session.system]
        if system.logic is None:
            raise UnsupportedError(
                f"{self._session.system!r} is no longer a SystemCPD, so it has no components; "
                "query the original model with do= instead"
            )
        return system.parents

    def _system_cpd(self) -> SystemCPD:
        cpd = self.model.get_cpds(self._session.system)
        if not isinstance(cpd, SystemCPD):
            raise UnsupportedError(f"{cpd.variable!r} is not a plant, so it has no flow")
        return cpd

    def _joint(self, names: list[Hashable], evidence: Assignment) -> Estimate:
        """Unlike ``query``, this takes variables that are in the evidence."""
        question = self._ask(evidence, None, None)
        return self._session.engine.joint(question, names)

    def _explained_by_default(self) -> dict[Hashable, int]:
        """Each variable that explanations cover by default, with its best state."""
        net = self._session.refresh()
        roles = subjects(net, self._inputs())
        return {
            name: role.best[0] % net[name].size
            for name, role in roles.items()
            if role.kind is not Kind.INTENSITY
        }

    def _variables(
        self, variables: Iterable[Hashable], evidence: Assignment | None
    ) -> list[Hashable]:
        names = list(dict.fromkeys([variables] if isinstance(variables, str) else variables))
        if not names:
            raise InputError("name at least one variable that is not in the evidence")
        for name in names:
            self._session.net[name]
        if both := [name for name in names if evidence is not None and name in evidence]:
            raise InputError(f"{listing(both)} is in both variables and evidence; choose one")
        return names

    def _most_probable(
        self, question: Question, names: list[Hashable], count: int
    ) -> list[tuple[dict[Hashable, int], Probability]]:
        if (
            math.prod(question.net[name].size for name in names) > _LARGEST_JOINT_TO_RANK
            and len(names) > 1
        ):
            ranked = self._session.engine.most_probable(question, names, count)
            return [(states, probability_of(share)) for states, share in ranked]
        estimate = self._session.engine.joint(question, names)
        self._is_approximate(estimate, "the probabilities of query or explanations")
        value = estimate.value
        cells = np.unravel_index(np.argsort(-value, axis=None, kind="stable")[:count], value.shape)
        return [
            (dict(zip(names, map(int, cell), strict=True)), probability_of(estimate.at(cell)))
            for cell in zip(*cells, strict=True)
            if value[cell] > 0
        ]

    def _is_approximate(self, estimate: Estimate, where: str) -> bool:
        """Warns if the user did not ask for that, where the result would not show it."""
        if not estimate.is_exact and self._session.method == AUTO:
            how, what = (
                ("sampled", "95% intervals") if estimate.run else ("rounded", "proven bounds")
            )
            warn(
                f"the model is too large for exact inference, so this answer is {how}; see "
                f"{where} for its {what}"
            )
        return not estimate.is_exact

    def _factor(self, names: list[Hashable], estimate: Estimate) -> DiscreteFactor:
        variables = [self._session.net[name] for name in names]
        states = {
            name: list(each.listed or each.states)
            for name, each in zip(names, variables, strict=True)
        }
        listed = np.ix_(
            *(
                [each.states.index(state) for state in states[name]]
                for name, each in zip(names, variables, strict=True)
            )
        )
        factor = DiscreteFactor(names, estimate.value.shape, estimate.value[listed], states)
        vars(factor).update(estimate.details, low=estimate.low[listed], high=estimate.high[listed])
        return factor
