"""Units, operators and built-ins."""

import math

import pytest

import bnplant as bp
from tests.io.openpsa.files import event, gate, numbers
from tests.support.scram import needs_scram, run_scram

TIME, IN_YEARS = "<system-mission-time/>", '<system-mission-time unit="years"/>'


def parameter(name, expression, unit=""):
    stated = f'unit="{unit}"' if unit else ""
    return f'<define-parameter name="{name}" {stated}>{expression}</define-parameter>'


def use(name, unit=""):
    return f'<parameter name="{name}" unit="{unit}"/>' if unit else f'<parameter name="{name}"/>'


def of(tag, *parts):
    inside = "".join(each if isinstance(each, str) else numbers(each) for each in parts)
    return f"<{tag}>{inside}</{tag}>"


@pytest.fixture
def value(read):
    def value(expression, *parameters):
        data = event("a", expression) + "".join(parameters)
        return read(gate('<basic-event name="a"/>'), data, mission_time=4380).events["a"]

    return value


@pytest.mark.parametrize(
    ("rate", "parameters"),
    [
        (use("r"), [parameter("r", numbers(1e-5), "hours-1")]),
        (use("r"), [parameter("r", numbers(0.0876), "years-1")]),
        (use("r"), [parameter("r", numbers(1e4), "fit")]),
        (use("r"), [parameter("r", numbers(1e4), " FIT ")]),
        (use("r", "fit"), [parameter("r", numbers(1e4), "fit")]),
        (use("r", "fit"), [parameter("r", numbers(1e4))]),
        (of("div", 1, use("life")), [parameter("life", numbers(1e5 / 8760), "Years")]),
        (
            use("r"),
            [
                parameter("r", of("add", use("twice"), 0.0438), "years-1"),
                parameter("twice", of("mul", 2, use("part"))),
                parameter("part", numbers(2500), "fit"),
            ],
        ),
        (
            use("r"),
            [
                parameter("r", of("div", use("count"), use("life")), "years-1"),
                parameter("count", numbers(2), "demands"),
                parameter("life", numbers(2e5), "hours"),
            ],
        ),
    ],
)
@pytest.mark.parametrize("time", [TIME, IN_YEARS])
def test_each_unit_is_converted_once(value, rate, parameters, time):
    found = value(of("exponential", rate, time), *parameters)
    assert found == pytest.approx(-math.expm1(-0.0438), rel=1e-12)


def test_a_mission_time_in_years_beside_a_plain_rate(value):
    with pytest.warns(bp.BnplantWarning, match="taken to be per year"):
        assert value(of("exponential", 0.2, IN_YEARS)) == pytest.approx(-math.expm1(-0.1))


def test_units_that_disagree_draw_a_warning(value):
    with pytest.warns(bp.BnplantWarning, match="unit differs"):
        assert value(use("p", "hours"), parameter("p", numbers(0.1), "hours-1")) == 0.1


def test_a_yearly_frequency_as_a_probability_draws_a_warning(value):
    with pytest.warns(bp.BnplantWarning, match="used as a probability"):
        assert value(use("f"), parameter("f", numbers(0.876), "years-1")) == pytest.approx(1e-4)


def test_a_conversion_by_hand_draws_a_warning(value):
    with pytest.warns(bp.BnplantWarning, match="converted already"):
        value(of("div", use("r"), 8760), parameter("r", numbers(1), "years-1"))


@pytest.mark.parametrize("expression", [use("p", "days"), '<system-mission-time unit="days"/>'])
def test_other_units_are_refused(value, expression):
    with pytest.raises(bp.UnsupportedError, match=r"events\.xml, line 2.*'days'.*hours, hours-1"):
        value(expression, parameter("p", numbers(0.1)))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (of("acos", math.cos(0.3)), 0.3),
        (of("asin", of("sin", 0.3)), 0.3),
        (of("atan", of("tan", 0.3)), 0.3),
        (of("cos", of("div", "<pi/>", 3)), 0.5),
        (of("sub", of("cosh", 1), of("sinh", 1)), 1 / math.e),
        (of("tanh", math.log(2)), 0.6),
        (of("div", of("floor", 1.7), of("ceil", 3.2)), 0.25),
        (of("div", of("mod", 7, 4), 10), 0.3),
        (of("sub", 0.3), 0.3),
        (of("and", of("lt", 1, 2), of("leq", 2, 2), of("df", 1, 2), of("not", 0)), 1),
        (of("or", of("gt", 2, 2), of("geq", 1, 2), of("eq", 1, 2)), 0),
        (of("ite", '<bool value="false"/>', of("div", 1, 0), 0.4), 0.4),
        (of("switch", of("case", 0, 0.1), of("case", 1, 0.2), of("case", 1, 0.3), 0.4), 0.2),
        (of("switch", of("case", 0, 0.1), 0.4), 0.4),
        (of("exponential", 0, 1, 3, 1000), 0.25),
        # Never repaired, and repaired at once.
        (of("periodic-test", 1e-4, 0, 100, 50, 1000), -math.expm1(-0.1)),
        (of("periodic-test", 1e-9, 1e7, 100, 50, 1000), 5e-8),
    ],
)
def test_operators(value, expression, expected):
    assert value(expression) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (of("acos", 2), "no value"),
        (of("add"), "0 arguments, and needs 1 or more"),
        (of("periodic-test", 1, 2, 3), "needs 4 or 5 or 11"),
        (of("periodic-test", 1, 1, 0, 1, 2), "no value"),
        (of("switch", of("case", 1, 0.1)), "then a default"),
    ],
)
def test_bad_expressions(value, expression, message):
    with pytest.raises(bp.InputError, match=rf"events\.xml, line 2.*{message}"):
        value(expression)


@needs_scram
@pytest.mark.filterwarnings("ignore:.*bad restart")
@pytest.mark.parametrize("time", [30, 700, 765, 4000])
@pytest.mark.parametrize(
    "arguments",
    [
        (7e-4, 0.02, 120, 40),
        (7e-4, 7e-4, 120, 40),
        (7e-4, 6e-3, 0.02, 120, 40, 0.01, 20, 1, 0.9, 0),
        (7e-4, 6e-3, 0.02, 120, 40, 0.01, 20, 0, 0.9, 0.05),
    ],
)
def test_periodic_tests_against_scram(value, tmp_path, arguments, time):
    found = value(of("periodic-test", *arguments, time))
    (result,) = run_scram(tmp_path / "tree.xml", tmp_path / "events.xml").iter("sum-of-products")
    assert found == pytest.approx(float(result.get("probability")), rel=1e-5)


def test_a_histogram_names_both_readings(value):
    with pytest.warns(bp.BnplantWarning, match=r"SCRAM .* 0\.15\. The standard .* 2\. The first"):
        found = value(of("histogram", 0, of("bin", 0.2, 3), of("bin", 0.4, 1)))
    assert found == pytest.approx(0.15)


def test_a_histogram_that_only_the_standard_makes_a_probability(value):
    with pytest.warns(bp.BnplantWarning, match="The second is used"):
        found = value(of("histogram", 100, of("bin", 130, 0.1), of("bin", 140, 0.5)))
    assert found == pytest.approx(0.2)
