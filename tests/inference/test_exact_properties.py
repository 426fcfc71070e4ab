"""Every exact query against brute-force enumeration, on random networks."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pgmpy.factors.discrete import DiscreteFactor

import bnplant as bp
from bnplant.engines.algebra import LINEAR, LOGARITHMIC
from tests.support.oracles import Enumeration, assert_same_table, exact
from tests.support.plants import random_evidence, random_network, seeds


def random_question(rng):
    """A model, the arguments of a question that is possible, and its enumeration."""
    model = random_network(rng)
    while True:
        evidence = random_evidence(rng, model)
        do = {
            node: state
            for node, state in random_evidence(rng, model, 1).items()
            if node not in evidence and rng.random() < 0.5
        }
        likelihoods = {
            node: np.array([rng.random() for _ in model.states[node]])
            for node in random_evidence(rng, model, 1)
        }
        virtual = [
            DiscreteFactor([node], [len(values)], values, {node: model.states[node]})
            for node, values in likelihoods.items()
        ]
        question = {"evidence": evidence, "do": do, "virtual_evidence": virtual}
        truth = Enumeration(model, evidence, do, likelihoods)
        if truth.possible:
            return model, question, truth
        for ask in (
            exact(model).failure_probability,
            exact(model).importance,
            exact(model).marginals,
        ):
            with pytest.raises(bp.ImpossibleEvidenceError):
                ask(**question)


def algebra(in_logs):
    return patch(
        "bnplant.engines.diagram.passes.LINEAR",
        LOGARITHMIC if in_logs else bp.engines.algebra.LINEAR,
    )


@given(seeds, st.booleans())
def test_queries(rng, in_logs):
    model, question, truth = random_question(rng)
    infer = exact(model)
    free = [node for node in model if node not in question["evidence"]]
    names = rng.sample(free, rng.randint(1, min(3, len(free))))
    with algebra(in_logs):
        assert infer.failure_probability(**question) == pytest.approx(
            truth.joint(["system"])[0], abs=1e-12
        )
        joint = infer.query(names, **question)
        assert joint.variables == names
        np.testing.assert_allclose(joint.values, truth.joint(names), atol=1e-12)
        for name, factor in infer.query(names, joint=False, **question).items():
            np.testing.assert_allclose(factor.values, truth.joint([name]), atol=1e-12)
        expected = np.concatenate([truth.joint([node]) for node in model])
        np.testing.assert_allclose(infer.marginals(**question)["probability"], expected, atol=1e-12)


@given(seeds, st.booleans(), st.booleans())
def test_importance(rng, in_logs, by_difference):
    model, question, truth = random_question(rng)
    with (
        algebra(in_logs),
        patch("bnplant.engines.diagram.importance._CHEAP_TWIN", 0 if by_difference else 10**6),
    ):
        assert_same_table(exact(model).importance(**question), truth.importance())


@given(seeds)
def test_flow_distribution_and_availability(rng):
    model, question, truth = random_question(rng)
    flows, found = truth.flows(truth.states), exact(model).flow_distribution(**question)
    expected = [truth.chance(np.isclose(flows, flow, rtol=1e-9, atol=0)) for flow in found.index]
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert sum(expected) == pytest.approx(1)
    availability = truth.weights @ np.minimum(flows / model.target, 1)
    assert exact(model).availability(**question) == pytest.approx(availability, abs=1e-10)


@given(seeds)
def test_most_probable_states(rng):
    model, question, truth = random_question(rng)
    free = [node for node in model if node not in question["evidence"]]
    names = rng.sample(free, rng.randint(1, len(free)))
    with patch("bnplant.inference.api._LARGEST_JOINT_TO_RANK", 1):
        for chosen, best in (
            (free, exact(model).map_query(**question)),
            (names, exact(model).map_query(names, **question)),
        ):
            joint = truth.joint(chosen)
            assert joint[
                *(model.states[name].index(best[name]) for name in chosen)
            ] == pytest.approx(joint.max())
        found = exact(model).explanations(k=6, variables=names, **question)
    ranked = np.sort(joint[joint > 0])[::-1][:6]
    assert [each.probability for each in found] == pytest.approx(ranked)
    for each in found:
        states = [
            model.states[name].index(each.states[name]) if name in each.states else -1
            for name in names
        ]
        assert joint[*states] == pytest.approx(each.probability)
