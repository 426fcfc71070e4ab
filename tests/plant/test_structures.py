import dataclasses

import pytest
from hypothesis import given

import bnplant as bp
from bnplant.plant.access import legs_of
from bnplant.plant.stages import with_stages
from tests.support.oracles import exact, paper_lp
from tests.support.plants import every_state, quietly, random_plant, seeds


def line(stages=4):
    """A station of each stage, with a header after each."""
    builder = bp.PlantBuilder(target=10, node_limit="total")
    for stage in range(1, stages + 1):
        builder.station(f"S{stage}", stage=stage, capacity=10, failure_probability=0.1)
        if stage < stages:
            builder.junction(f"H{stage}").pipe(f"S{stage}", f"H{stage}").pipe(
                f"H{stage}", f"S{stage + 1}"
            )
    return builder


@pytest.mark.parametrize(
    ("skipped", "ends"), [([2], ("H1", "H2")), ([2, 3], ("S1", "S4")), ([3], ("H2", "S4"))]
)
def test_a_bypass_is_like_stations_that_do_nothing(skipped, ends):
    plant = (
        line().pipe(*ends, capacity=6, bypass=skipped, name="V", failure_probability=0.2).build()
    )
    builder, last = line(), ends[0]
    for stage in skipped:
        builder.station(f"X{stage}", stage=stage).pipe(last, last := f"X{stage}")
    twin = builder.pipe(last, ends[1], capacity=6, name="V", failure_probability=0.2).build()
    for states in every_state(plant):
        assert plant.max_flow(states).value == pytest.approx(paper_lp(twin, states))
    first, second = (exact(bp.PlantNetwork.from_plant(each)) for each in (plant, twin))
    assert first.availability() == pytest.approx(second.availability())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bypass": 1}, "between the first and the last"),
        ({"bypass": [2, 4]}, "between the first and the last"),
        ({"bypass": [3, 2]}, "in order"),
        ({"bypass": 2, "two_way": True}, "runs one way"),
    ],
)
def test_a_wrong_bypass_is_refused(arguments, message):
    with pytest.raises(bp.InputError, match=message):
        line().pipe("H1", "H2", **arguments).build()


def test_supplies_and_demands_at_junctions():
    builder = bp.PlantBuilder(target=1).junction("A", supply=50).junction("B", supply=20, demand=30)
    builder.junction("C", demand=45).pipe(
        "A", "B", capacity=40, two_way=True, failure_probability=0.1
    )
    plant = builder.pipe("B", "C", capacity=35).build()
    assert [plant.max_flow(each).value for each in ({}, {"A-B": "failed"})] == [60, 20]
    assert plant.nodes["C demand"].stage == 2


def test_a_demand_follows_a_last_stage_that_has_outlets():
    beside = line(2).junction("J", demand=4).pipe("H1", "J").build()
    after = line(2).junction("J", demand=4).pipe("S2", "J").build()
    assert [each.nodes["J demand"].stage for each in (beside, after)] == [2, 3]
    assert beside.max_flow({"S2": "failed"}).value == after.max_flow().value == 4


@given(seeds)
def test_inferred_stages_are_the_only_ones_that_can_carry_flow(rng):
    plant = random_plant(rng)
    between = {
        name
        for name, pipe in plant.pipes.items()
        if not (plant.nodes[pipe.source].stage or plant.nodes[pipe.destination].stage)
    }

    def pipes_with(stages):
        return [
            dataclasses.replace(each, stages=stages) if each.id in between else each
            for each in plant.pipes.values()
        ]

    every = pipes_with(tuple(range(1, plant.stage_count)))
    try:
        with quietly():
            widest = bp.Plant(plant.nodes.values(), every, plant.components.values())
    except bp.InputError:  # Nothing would limit its flow.
        return
    for pipe in with_stages(plant.nodes.values(), pipes_with(())):
        useful = {leg.stage for leg in legs_of(widest) if leg.pipe.id == pipe.id}
        assert not pipe.stages or useful <= set(pipe.stages)


def test_stages_between_junctions_are_inferred_unless_several_are_possible():
    builder = line().junction("a").junction("b").station("S3b", stage=3, capacity=5)
    builder.pipe("H2", "a").pipe("a", "b", two_way=True).pipe("b", "S3b").pipe("S3b", "H3")
    assert builder.build().pipes["a-b"].stages == (2,)

    builder = bp.PlantBuilder().station("in", stage=1, capacity=1).station("out", stage=3)
    builder.junction("a").junction("b").station("tank", stage=2).pipe("in", "a").pipe("a", "out")
    builder.pipe("a", "b", two_way=True).pipe("b", "tank", two_way=True)
    with pytest.raises(bp.InputError, match="pipe 'a-b': no stage is given, and the layout leaves"):
        builder.build()


@pytest.mark.parametrize("ends", [("H3", "H1"), ("S3", "S2")])
def test_a_recycle_draws_its_own_advice(ends):
    with pytest.warns(bp.BnplantWarning, match="pipe R .* A recycle adds nothing .* leave it out"):
        assert line().pipe(*ends, name="R").build().max_flow().value == 10


def test_a_component_governs_its_namesake_unless_something_names_it():
    builder = line(2).station("spare", stage=1, capacity=5).pipe("spare", "H1", name="L")
    builder.component("spare", 0.1).component("L", 0.2)
    plant = builder.build()
    assert (plant.nodes["spare"].component, plant.pipes["L"].component) == ("spare", "L")
    builder.pipe("S1", "S2", capacity=1, component="spare")
    assert builder.build().nodes["spare"].component is None
