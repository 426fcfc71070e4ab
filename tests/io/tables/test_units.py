"""Units, wherever people write them. What cannot be converted is refused, and never dropped."""

import math

import openpyxl
import pytest
from hypothesis import given

import bnplant as bp
from tests.support.plants import seeds

NODES = "id,stage,capacity,component\na,1,1,A\nb,2,,\n"
PIPES = "from,to,stages,capacity\na,b,1,1\n"
FIVE_YEARS_AND_8_HOURS = 8 / (5 * 8760 + 8)


def read(folder, components, nodes=NODES, pipes=PIPES, settings="", **options):
    tables = {"nodes": nodes, "pipes": pipes, "components": components}
    for name, text in (tables | {"settings": f"setting,value\n{settings}"}).items():
        (folder / f"{name}.csv").write_text(text, "utf-8")
    return bp.read_plant(folder, **options)


def chance(*arguments, **options):
    return read(*arguments, **options).components["A"].failure_probability


@pytest.mark.parametrize(
    "components",
    [
        "id,MTBF (years),MTTR [h]\nA,5,8",
        "id,MTBF in yrs,mttr_hours\nA,5,8",
        "id,MTBF,Unit,MTTR,Unit\nA,5,a,8,hrs",
        "id,MTBF,MTTR,MTTR unit,MTBF unit\nA,5,8,h,years",
        "id,MTBF,MTTR\n,years,h\nA,5,8",
        "id,MTBF,MTTR\nUnit,(years),(h)\nA,5,8",
        ",years,hours\nid,MTBF,MTTR\nA,5,8",
        "id,MTBF,MTTR\nA,60 months,480 min",
        "id,MTBF (h),MTTR (h)\nA,5 years,8",
        "id,MTBF (h),MTTR\nA,43800,8",
        "id,MTBF (cycles),MTTR (cycles)\nA,43800,8",
        "id,failure rate (year),MTTR (h)\nA,0.2,8",
        "id,failure rate,MTTR\nA,0.2 1/a,8 h",
        "id,failure rate (1/yr),MTTR (h)\nA,0.2,8",
    ],
)
def test_five_years_and_eight_hours(tmp_path, components):
    assert chance(tmp_path, components) == pytest.approx(FIVE_YEARS_AND_8_HOURS)


@pytest.mark.parametrize(
    ("components", "message"),
    [
        ("id,MTBF (years),MTTR\nA,5,8", "mtbf is in 'years', but mttr names no unit"),
        ("id,MTBF,MTTR (days)\nA,5,8", "mttr is in 'days', but mtbf names no unit"),
        ("id,Unit,MTBF,MTTR\nA,years,5,8", "'Unit' holds units, but it is not clear of what"),
        ("id,MTBF (fortnights),MTTR (h)\nA,5,8", "'fortnights' is not understood"),
        ("id,MTBF,MTTR\n,moons,h\nA,5,8", "'moons' is not understood"),
        ("id,MTBF,MTTR\nA,5 m,8 h", "'m' is not understood"),
        ("id,failure rate (x 1e-6),mission time\nA,5,8", "'x 1e-6' is not understood"),
        ("id,failure rate (per 106 h),mission time\nA,5,8", "'per 106 h' is not understood"),
        ("id,failure rate (1/h),MTTR\nA,155 h,8", "'h' is not understood"),
        ("id,failure probability (bp)\nA,0.5", "'bp' is not understood"),
    ],
)
def test_a_unit_is_never_dropped(tmp_path, components, message):
    with pytest.raises(bp.InputError, match=message):
        read(tmp_path, components)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Failure probability (per cent)", 0.005),
        ("Failure probability (pct)", 0.005),
        ("% Failure probability", 0.005),
        ("Failure probability (x 1e-3)", 0.0005),
        ("Failure probability [×10⁻³]", 0.0005),
        ("Failure probability (% per year)", 0.005),
        ("Failure probability (per year)", 0.5),
        ("Failure probability [-]", 0.5),
    ],
)
def test_a_scaled_probability(tmp_path, header, expected):
    assert chance(tmp_path, f"id,{header}\nA,0.5") == expected


@pytest.mark.parametrize(
    "setting", ["mission_time,1,year", "mission_time,1 year", "Mission time (years),1"]
)
def test_a_mission_time_with_a_unit(tmp_path, setting):
    plant = read(tmp_path, "id,failure rate (FPMH)\nA,2", settings=setting)
    assert (plant.components["A"].failure_rate, plant.components["A"].mission_time) == (2e-6, 8760)
    with pytest.warns(bp.BnplantWarning, match="failure_rate names no unit, and is taken in hours"):
        plant = read(tmp_path, "id,failure rate\nA,2e-6", settings=setting)
    assert plant.components["A"].mission_time == 8760


def test_the_only_unit_of_time_stays_the_plants(tmp_path):
    part = read(tmp_path, "id,mtbf (days),mttr (d)\nA,100,2").components["A"]
    assert (part.mtbf, part.mttr) == (100, 2)


@pytest.mark.parametrize("data", ["failure rate,mttr\nA,0.001,never", "mtbf,mttr\nA,1000,never"])
def test_never_under_mttr_is_never_repaired(tmp_path, data):
    assert chance(tmp_path, f"id,{data}", mission_time=100) == pytest.approx(1 - math.exp(-0.1))
    nodes = "id,stage,capacity,{}\nA,1,1,{}\nb,2,,never,".format(*data.split("\nA,"))
    assert chance(tmp_path, "", nodes, PIPES.replace("a,b", "A,b"), mission_time=100) > 0.09


def test_flows_are_converted_to_the_first_unit(tmp_path):
    data = "id,probability\nA,0.1"
    nodes, pipes = (NODES.replace("ty", "ty (m³/h)"), PIPES.replace("ty", "ty (l/s)"))
    plant = read(tmp_path, data, nodes, pipes, "target,12,m3/d")
    assert (plant.pipes["a-b"].capacity, plant.target) == (3.6, 0.5)
    with pytest.raises(bp.InputError, match="different units, so name this one's too"):
        read(tmp_path, data, nodes, pipes, "target,1")
    with pytest.raises(bp.InputError, match="'t/h' and 'm³/h' are different units"):
        read(tmp_path, data, nodes, PIPES.replace("ty", "ty (t/h)"))


def test_a_unit_column_that_names_parts_of_the_plant_is_passed_over(tmp_path):
    nodes = "id,stage,capacity,Unit,component\na,1,1,A,A\nb,2,5,U-200,\n"
    assert read(tmp_path, "id,probability\nA,0.1", nodes).nodes["b"].capacity == 5


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        (["mtbf", "mttr"], [(5, '0.0 "years"'), (8, r"0\ \h")], FIVE_YEARS_AND_8_HOURS),
        (["probability (%)"], [(0.005, "0.0%")], 0.005),
        (["probability (%)"], [(0.5, "0.0")], 0.005),
        (["probability"], [(0.5, '0.0"%"')], 0.005),
    ],
)
def test_units_in_number_formats(tmp_path, headers, cells, expected):
    book = openpyxl.Workbook()
    for title, text in (("nodes", NODES), ("pipes", PIPES)):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    sheet = book.create_sheet("components")
    sheet.append(["id", *headers])
    sheet["A2"] = "A"
    for place, (value, shown) in enumerate(cells, 2):
        sheet.cell(2, place, value).number_format = shown
    book.save(tmp_path / "plant.xlsx")
    found = bp.read_plant(tmp_path / "plant.xlsx").components["A"].failure_probability
    assert found == pytest.approx(expected)


TIMES = {"h": 1, "Hrs": 1, "d": 24, "days": 24, "weeks": 168, "months": 730, "yr": 8760, "a": 8760}
RATES = {
    **dict.fromkeys(["per 1e6 h", "/10⁶ h", "per million hours", "FPMH", "x 1e-6 /h"], 1e-6),
    **dict.fromkeys(["per 10^6 hrs", "failures/1000000 h"], 1e-6),
    **dict.fromkeys(["per year", "1/a", "yr⁻¹"], 1 / 8760),
    "FIT": 1e-9,
    "1/h": 1,
}


@given(seeds)
def test_random_data_in_random_units_and_places(tmp_path_factory, rng):
    mtbf, mttr = rng.uniform(1e3, 1e5), rng.uniform(1, 100)
    failing = rng.choice([("MTBF", mtbf, TIMES), ("Failure rate", 1 / mtbf, RATES)])
    header, units, row = ["Tag"], [""], ["A"]
    for name, value, spellings in rng.sample([failing, ("MTTR", mttr, TIMES)], 2):
        unit = rng.choice(list(spellings))
        number = repr(value / spellings[unit])
        place = rng.choice(["brackets", "header", "cell", "row", "column"])
        header += [{"brackets": f"{name} [{unit}]", "header": f"{name} {unit}"}.get(place, name)]
        row += [f"{number} {unit}" if place == "cell" else number]
        units += [unit if place == "row" else ""]
        if place == "column":
            header, row, units = [*header, "Units"], [*row, unit], [*units, ""]
    rows = [header, units, row] if rng.random() < 0.5 else [units, header, row]
    found = chance(tmp_path_factory.mktemp("plant"), "\n".join(map(",".join, rows)))
    assert found == pytest.approx(mttr / (mtbf + mttr))
