import math

import pytest
from hypothesis import given

import bnplant as bp
from tests.io.openpsa.files import A_AND_B, gate, numbers
from tests.support.plants import seeds
from tests.support.trees import random_tree


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('<event name="a"/>', 0.1),
        (f"<nand>{A_AND_B}</nand>", 0.98),
        (f"<nor>{A_AND_B}</nor>", 0.72),
        (f"<iff>{A_AND_B}</iff>", 0.74),
        (f"<imply>{A_AND_B}</imply>", 0.92),
        (f'<cardinality min="1" max="1">{A_AND_B}</cardinality>', 0.26),
        (
            f'<and><or>{A_AND_B}</or><not><basic-event name="a"/></not>'
            '<constant value="true"/></and>',
            0.18,
        ),
    ],
)
def test_formulas(read, formula, expected):
    assert read(gate(formula)).failure_probability() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (
            '<exponential><parameter name="rate"/><system-mission-time/></exponential>',
            1 - math.exp(-0.2),
        ),
        (f"<uniform-deviate>{numbers(0.1, 0.3)}</uniform-deviate>", 0.2),
        (f"<lognormal-deviate>{numbers(0.01, 3, 0.95)}</lognormal-deviate>", 0.01),
        (f"<lognormal-deviate>{numbers(-4, 1)}</lognormal-deviate>", math.exp(-3.5)),
        (f"<gamma-deviate>{numbers(2, 0.01)}</gamma-deviate>", 0.02),
        (f"<beta-deviate>{numbers(1, 9)}</beta-deviate>", 0.1),
        (f"<Weibull>{numbers(10, 2, 0, 5)}</Weibull>", 1 - math.exp(-0.25)),
    ],
)
def test_expressions(read, expression, expected):
    data = (
        f'<define-basic-event name="a">{expression}</define-basic-event>'
        f'<define-parameter name="rate"><mul><parameter name="base"/>'
        '<int value="2"/></mul></define-parameter>'
        f'<define-parameter name="base">{numbers(1e-3)}</define-parameter>'
    )
    assert read(gate('<event name="a"/>'), data, mission_time=100).events["a"] == pytest.approx(
        expected
    )


def test_a_missing_mission_time_draws_a_warning(read):
    value = f"<exponential>{numbers(1e-5)}<system-mission-time/></exponential>"
    data = f'<define-basic-event name="a">{value}</define-basic-event>'
    with pytest.warns(bp.BnplantWarning, match="8760 hours"):
        assert read(gate('<event name="a"/>'), data).events["a"] == pytest.approx(
            1 - math.exp(-0.0876)
        )


def test_the_user_picks_among_several_top_events(read):
    body = gate(f"<and>{A_AND_B}</and>", "both") + gate(f"<or>{A_AND_B}</or>", "either")
    with pytest.raises(bp.InputError, match=r"several top events.* both, either"):
        read(body)
    assert read(body, top="both").failure_probability() == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            gate('<or><event name="a"/><gate name="g"/></or>')
            + "\n"
            + gate('<gate name="top"/>', "g"),
            r'line 2, <define-gate name="top">: .*cycle top → g → top',
        ),
        (
            gate('<or><event name="a"/>\n<gate name="c"/></or>'),
            r"""line 3, <gate name="c">: unknown event 'c'""",
        ),
        (
            gate('<event name="a"/>') + "\n" + gate('<event name="b"/>'),
            r'line 3, <define-gate name="top">: it is defined twice, first at .*line 2',
        ),
        (
            gate(f'<atleast min="3">{A_AND_B}</atleast>'),
            r'line 2, <define-gate name="top">: .*k is 3',
        ),
        (gate(f"<or>{A_AND_B}</and>"), r"line 2, inside <or>: malformed XML"),
        (gate('<gate name="a"/>'), r'line 2, <gate name="a">: it is defined as a basic-event'),
        (gate(f"<or>{A_AND_B} c</or>"), "line 2, <or>: it holds the stray text 'c'"),
        (
            f'<define-basic-event name="c">{numbers(1.5)}</define-basic-event>',
            "line 2, .*from 0 to 1, not 1.5",
        ),
        (
            f'<define-basic-event name="c">{numbers("0,5")}</define-basic-event>',
            "line 2, <float>: it has no value",
        ),
        (
            '<define-parameter name="p"><parameter name="p"/></define-parameter>',
            "line 2, .*cycle p → p",
        ),
    ],
    ids=[
        "cycle",
        "undefined",
        "twice",
        "k_above_n",
        "malformed",
        "wrong_type",
        "text",
        "out_of_range",
        "comma",
        "parameter_cycle",
    ],
)
def test_bad_files_name_the_file_line_and_element(read, body, message):
    with pytest.raises(bp.InputError, match=rf"tree\.xml, {message}"):
        read(body)


@pytest.mark.parametrize(
    ("body", "name"),
    [
        (gate(f"<inhibit>{A_AND_B}</inhibit>"), "<inhibit>"),
        ('<define-substitution name="s"/>', "<define-substitution>"),
        (
            '<define-basic-event name="c"><extern-function name="f"/></define-basic-event>',
            "<extern-function>",
        ),
        (f'<define-parameter name="p" unit="days">{numbers(1)}</define-parameter>', "days"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(read, body, name):
    with pytest.raises(bp.UnsupportedError, match=name):
        read(body)


@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "neighbour.txt"'])
def test_entities_are_refused(tmp_path, entity):
    (tmp_path / "neighbour.txt").write_text("text")
    path = tmp_path / "entity.xml"
    path.write_text(
        f"<!DOCTYPE opsa-mef [<!ENTITY e {entity}>]><opsa-mef><label>&e;</label></opsa-mef>"
    )
    with pytest.raises(bp.InputError, match=r"entities .* not allowed"):
        bp.read_fault_tree(path)


def test_deep_nesting_is_refused(read):
    with pytest.raises(bp.TooLargeError, match="200 levels"):
        read(gate("<not>" * 5000 + '<event name="a"/>' + "</not>" * 5000))


@given(seeds)
def test_round_trip_keeps_any_names(tmp_path_factory, rng):
    tree, path = (
        random_tree(rng, ["P-101 Süd", "<b>", 'a"&', "007", "a.b", "a_b"]),
        tmp_path_factory.mktemp("tree") / "tree.xml",
    )
    tree.write(path)
    back = bp.read_fault_tree(path)
    assert (back.top, back.events) == (tree.top, tree.events)
    assert back.failure_probability() == pytest.approx(tree.failure_probability(), abs=1e-14)


def test_names_stay_text_in_dot(tmp_path):
    bp.FaultTree(
        {"top": bp.Gate("atleast", ['a"]; x', "<b>\\N&lt;"], 2)}, {'a"]; x': 0.1, "<b>\\N&lt;": 0.2}
    ).write(tmp_path / "tree.dot")
    text = (tmp_path / "tree.dot").read_text()
    assert r'label="a\"]; x\n0.1"' in text
    assert r'label="<b>\\N&amp;lt;\n0.2"' in text
    assert r'label="top\n2 of 2"' in text
