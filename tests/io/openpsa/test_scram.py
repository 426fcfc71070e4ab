"""Against SCRAM, which prints six significant digits."""

import pytest
from hypothesis import given

import bnplant as bp
from tests.support.plants import quietly, seeds
from tests.support.scram import SCRAM_INPUTS, needs_scram, run_scram
from tests.support.trees import occurs, random_tree, truth_table

pytestmark = needs_scram
SCRAM_NAMES = {"MIF": "birnbaum", "CIF": "criticality", "DIF": "cpim", "RAW": "raw"}


def probabilities(report):
    return {
        each.get("name"): float(each.get("probability")) for each in report.iter("sum-of-products")
    }


@pytest.mark.parametrize(
    "pattern",
    [
        "BSCU/*",
        "Baobab/baobab1*",
        "Baobab/baobab2*",
        "CEA9601/*",
        "Chinese/chinese*",
        "Chinese/chinese.xml Chinese/high-prob.xml",
        "Chinese/chinese.xml Chinese/mcs_prob.xml",
        "Chinese/chinese.xml Chinese/mixed_mcs_prob.xml",
        "HIPPS/*",
        "Lift/*",
        "SmallTree/*",
        "Theatre/*",
        "ThreeMotor/three_motor.xml",
        "TwoTrain/two_train.xml",
        "TwoTrain/common_cause.xml",
        "ne574/*",
    ],
)
def test_we_give_its_probability_on_its_trees(pattern):
    paths = [path for each in pattern.split() for path in SCRAM_INPUTS.glob(each)]
    expected = probabilities(run_scram(*paths, mission_time=1000))
    assert expected
    for top, probability in expected.items():
        tree = bp.read_fault_tree(*paths, top=top if len(expected) > 1 else None, mission_time=1000)
        assert tree.failure_probability() == pytest.approx(probability, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "element"),
    [
        ("TwoTrain/substitutions.xml", "define-substitution"),
        ("TwoTrain/two_train_alignment.xml", "define-alignment"),
        ("EventTrees/bcd.xml", "define-initiating-event"),
    ],
)
def test_its_other_models_are_refused_by_name(name, element):
    with pytest.raises(bp.UnsupportedError, match=element):
        bp.read_fault_tree(SCRAM_INPUTS / name)


def test_a_fault_tree_beside_its_event_tree():
    paths = [SCRAM_INPUTS / "TwoTrain" / name for name in ("two_train.xml", "event_tree.xml")]
    ((top, expected),) = probabilities(run_scram(paths[0])).items()
    assert bp.read_fault_tree(*paths, top=top).failure_probability() == pytest.approx(expected)


def assert_scram_agrees(tree, path, *, importance):
    tree.write(path)
    report = run_scram(path, order=4)
    assert list(probabilities(report).values()) == pytest.approx(
        [tree.failure_probability()], rel=1e-5, abs=1e-15
    )
    table = tree.importance()
    for event in report.iterfind(".//importance/basic-event") if importance else ():
        for theirs, ours in SCRAM_NAMES.items():
            assert float(event.get(theirs)) == pytest.approx(
                table.loc[event.get("name"), ours], rel=1e-5, abs=1e-12
            )


@given(seeds)
def test_it_agrees_on_random_trees_that_we_write(tmp_path_factory, rng):
    path = tmp_path_factory.mktemp("tree") / "tree.xml"
    for kinds in (("and", "or", "atleast"), ("and", "or", "atleast", "not", "xor")):
        while votes_on_equal_inputs(tree := random_tree(rng, kinds=kinds)):
            pass
        assert_scram_agrees(tree, path, importance="not" not in kinds)


def votes_on_equal_inputs(tree):
    """SCRAM 0.16 takes 2 of (a, b, a or (a and c)) for b, where enumeration shows it is a."""
    events = truth_table(tree)[0]
    votes = [set(gate.inputs) for gate in tree.gates.values() if gate.k]
    return any(
        len({occurs(tree, events, each).tobytes() for each in vote}) < len(vote) for vote in votes
    )


@pytest.mark.parametrize("name", ["didactic", "gas_supply", "pressure"])
@pytest.mark.parametrize("make", [bp.FaultTree.from_stages, bp.FaultTree.from_cut_sets])
def test_it_agrees_on_the_plants_trees(tmp_path, name, make):
    with quietly():
        assert_scram_agrees(make(bp.load_example(name)), tmp_path / "tree.xml", importance=True)


def test_it_finds_as_many_cut_sets():
    paths = list(SCRAM_INPUTS.glob("Baobab/baobab1*"))
    (result,) = run_scram(*paths, order=7).iter("sum-of-products")
    assert bp.cut_sets(bp.read_fault_tree(*paths), max_order=7).attrs["total"] == int(
        result.get("products")
    )


@pytest.mark.parametrize(
    ("model", "factors"),
    [
        ("beta-factor", {3: 0.2}),
        ("MGL", {2: 0.2, 3: 0.4}),
        ("alpha-factor", {1: 0.7, 2: 0.2, 3: 0.1}),
        ("phi-factor", {1: 0.7, 2: 0.2, 3: 0.1}),
    ],
)
def test_common_cause_groups(tmp_path, model, factors):
    members = "".join(f'<basic-event name="{name}"/>' for name in "abc")
    listed = "".join(
        f'<factor level="{level}"><float value="{value}"/></factor>'
        for level, value in factors.items()
    )
    path = tmp_path / "group.xml"
    path.write_text(
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top">'
        f'<atleast min="2">{members}</atleast></define-gate></define-fault-tree>'
        f'<define-CCF-group name="g" model="{model}"><members>{members}</members>'
        '<distribution><float value="0.1"/></distribution>'
        f"<factors>{listed}</factors></define-CCF-group></opsa-mef>"
    )
    tree = bp.read_fault_tree(path)
    assert tree.failure_probability() == pytest.approx(
        probabilities(run_scram(path))["top"], rel=1e-5
    )
    assert_scram_agrees(tree, tmp_path / "expanded.xml", importance=False)
