"""What a name means, and what happens when it means nothing."""

import math

import pytest

import bnplant as bp
from tests.io.openpsa.files import A_AND_B, EVENTS, event, gate, numbers

PRIVATE = 'role="private"'


def component(name, body):
    return f'<define-component name="{name}">{body}</define-component>'


def test_a_private_name_is_seen_from_the_containers_within(read):
    inner = component("B", gate('<and><event name="c"/><event name="C.d"/></and>'))
    sibling = component("C", event("d", numbers(0.5), PRIVATE))
    tree = read(component("A", event("c", numbers(0.3), PRIVATE) + inner + sibling))
    assert tree.events == {"t.A.c": 0.3, "t.A.C.d": 0.5}


def test_a_private_name_hides_a_public_one(read):
    inner = component("B", gate('<event name="a"/>'))
    with pytest.warns(bp.BnplantWarning, match=r"this is t\.A\.a, but SCRAM .* first is used"):
        tree = read(component("A", event("a", numbers(0.3), PRIVATE) + inner))
    assert tree.failure_probability() == 0.3


def test_a_hidden_name_is_used_if_the_nearer_one_makes_a_cycle(read):
    outer = f'<define-gate name="a" {PRIVATE}><gate name="g"/></define-gate>'
    with pytest.warns(bp.BnplantWarning, match="second is used"):
        tree = read(component("A", outer + component("B", gate('<event name="a"/>', "g"))))
    assert tree.failure_probability() == 0.1


def test_spaces_round_an_attribute(read):
    body = gate('<event name=" g " type=" gate "/>') + gate('<event name="a"/>', "g")
    assert read(body).failure_probability() == 0.1


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_iff_is_associative(read, count):
    chances = [0.1, 0.2, 0.3, 0.6, 0.9][:count]
    expected = chances[0]
    for chance in chances[1:]:
        expected = expected * chance + (1 - expected) * (1 - chance)
    inputs = "".join(f'<event name="e{each}"/>' for each in range(count))
    data = "".join(event(f"e{each}", numbers(chance)) for each, chance in enumerate(chances))
    assert read(gate(f"<iff>{inputs}</iff>"), data).failure_probability() == pytest.approx(expected)


@pytest.fixture
def with_gaps(read):
    body = gate('<or><event name="a"/><and><event name="c"/><basic-event name="d"/></and></or>')
    with pytest.warns(bp.BnplantWarning, match=r"line 3.* given for c, d \(undeclared\), so"):
        return read(body, EVENTS + event("c", "") + event("unused", ""))


def test_events_without_a_value_give_no_probability(with_gaps):
    assert [math.isnan(each) for each in with_gaps.events.values()] == [False, True, True]
    with pytest.raises(bp.InputError, match="given for c, d,"):
        with_gaps.failure_probability()
    with pytest.raises(bp.InputError, match="given for d,"):
        with_gaps.importance({"c": "failed"})
    assert with_gaps.failure_probability({"c": "failed", "d": "working"}) == pytest.approx(0.1)


def test_events_without_a_value_are_written_without_one(with_gaps, tmp_path):
    with_gaps.write(tmp_path / "back.xml")
    with pytest.warns(bp.BnplantWarning, match="given for c, d, so"):
        assert bp.read_fault_tree(tmp_path / "back.xml").events["a"] == 0.1
    with_gaps.write(tmp_path / "tree.dot")
    assert r"c\nno value" in (tmp_path / "tree.dot").read_text()


def test_an_undeclared_house_event_is_false(read):
    with pytest.warns(bp.BnplantWarning, match="house event h is undeclared"):
        tree = read(gate('<or><event name="a"/><house-event name="h"/></or>'))
    assert tree.failure_probability() == pytest.approx(0.1)


def test_event_trees_are_passed_over(read):
    body, beside = gate(f"<and>{A_AND_B}</and>"), '<define-event-tree name="e"/>'
    data = EVENTS + event("c", '<test-initiating-event name="i"/>')
    assert read(body, data, beside, top="top").failure_probability() == pytest.approx(0.02)
    with pytest.raises(bp.UnsupportedError, match="test-initiating-event"):
        read(gate('<event name="c"/>'), data, beside, top="top")
    with pytest.warns(bp.BnplantWarning, match="event trees are passed over"):
        read(body, EVENTS, beside)
    with pytest.warns(bp.BnplantWarning, match="what they set is not applied"):
        read(body, EVENTS, '<define-rule name="r"><set-house-event/></define-rule>', top="top")
