"""Logs as people export them. Each has one pump down for a day and a half."""

import openpyxl
import pandas as pd
import pytest

import bnplant as bp
from tests.support.plants import pool_model


@pytest.fixture(scope="module")
def model():
    model = pool_model(1, mtbf="990 h", mttr="10 h")
    model.add_sensor("P0", false_alarm=0, miss=0, name="PT-1")
    return model


def monitored(model, path, text, **options):
    (path / "log.csv").write_text(text, encoding="utf-8")
    return bp.monitor(model, path / "log.csv", **options)


def between(start, end):
    return f'time,node,state\n"{start}",P0,failed\n"{end}",P0,working\n'


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (between("2026-03-12 06:00", "2026-03-13T18:00:00"), {}),
        (between("12/03/2026 06:00", "13/03/2026 18:00"), {}),
        (between("3/12/2026 6:00 AM", "3/13/26 6:00 PM"), {}),
        (between("12.03.2026 06:00:00", "13.03.2026 18:00:00"), {}),
        (between("12-Mar-2026 06:00", "Friday, March 13, 2026 6pm"), {}),
        (between("2026/03/02 06:00", "20260303T180000"), {}),
        (between("01/02/2026 06:00", "02/02/2026 18:00"), {"day_first": True}),
        (between("02/01/2026 06:00", "02/02/2026 18:00"), {"day_first": False}),
        (between("2026-03-12T06:00Z", "2026-03-13 20:00+02:00"), {}),
        (between("12 Mar 2026 07:00 CET", "13 Mar 2026 20:00 UTC+2"), {}),
        (between("2026-03-28 06:00", "2026-03-29 19:00"), {"timezone": "Europe/Oslo"}),
        (between("2026-03-28 06:00 Europe/Oslo", "2026-03-29 17:00"), {"timezone": "UTC"}),
        (between("1 d", "60 h"), {}),
        ("Time (days),Tag,Status\n2.5,p0,Back in service\n1,P 0,TRIPPED\n1,P0,Tripped\n", {}),
        (
            "Plant log\n\nDate;Time;Tag;Value\n13.03.2026;18:00;PT-1;0\n12.03.2026;06:00;PT-1;1\n",
            {},
        ),
        (
            "Equipment,Failed at,Repaired at,Remarks\nP0,2026-03-12 06:00,2026-03-13 18:00,seal\n",
            {},
        ),
        ("Tag,Start,End,Work type\nP0,2026-03-12 06:00,2026-03-13 18:00,Corrective\n", {}),
    ],
)
def test_spellings(model, tmp_path, text, options):
    found = monitored(model, tmp_path, text, **options)
    assert found["failure_probability"].tolist() == [1, 0]
    assert found["accumulated"].iloc[-1] == pytest.approx(36)


def test_a_workbook_and_a_frame_with_real_dates(model, tmp_path):
    times = pd.to_datetime(["2026-03-12 06:00", "2026-03-13 18:00"])
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Tag", "State"])
    for time, state in zip(times, (True, False), strict=True):
        book.active.append([time.date(), time.time(), "PT-1", state])
    book.save(tmp_path / "log.xlsx")
    assert list(bp.monitor(model, tmp_path / "log.xlsx").index) == list(times)
    zoned = times.tz_localize("Asia/Tokyo")
    found = bp.monitor(model, pd.DataFrame({"node": "PT-1", "state": [1.0, 0.0]}, zoned))
    assert (list(found.index), found["failure_probability"].tolist()) == (list(zoned), [1, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            between("01/02/2026", "03/02/2026"),
            "01/02/2026 may have the day or the month first; say which",
        ),
        (between("13/02/2026", "02/14/2026"), "has the day first, and 02/14/2026 the month"),
        (between("2026-03-12T06:00Z", "2026-03-13 18:00"), "only some of its times name a zone"),
        (between("1773295200", "1773424800"), "looks like a date as a number"),
        ("date,node,state\n46093,P0,failed\n", "looks like a date as a number"),
        ("time,node\n1,P0\n", "needs the columns time, node and state"),
        ("time,node,state\n1,Q,failed\n", "the model has no 'Q'"),
        ("time,node,state\n", "has no rows"),
    ],
)
def test_what_cannot_be_known_is_refused(model, tmp_path, text, message):
    with pytest.raises(bp.InputError, match=message):
        monitored(model, tmp_path, text)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2026-03-12 09:00,V-9,failed", "the model has no 'V-9'; those rows are passed over"),
        (
            "2026-03-12 09:00,P0,1",
            "row 4: P0: unknown state '1'; choose from failed, working, maintenance",
        ),
        ("2026-03-12 09:00,P0,", "row 4: it has no state"),
        ("2026-02-30,P0,ok", "row 4: '2026-02-30' is not a date"),
        ("March 2026,P0,ok", "row 4: 'March 2026' lacks its day"),
        ("12 Mar 2026 09:00 IST,P0,ok", "the time zone 'IST' is not known here"),
        (",P0,ok", "row 4: it has no time"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_are_read(model, tmp_path, row, message):
    with pytest.warns(bp.BnplantWarning, match=message):
        found = monitored(model, tmp_path, between("2026-03-12 06:00", "2026-03-13 18:00") + row)
    assert found["accumulated"].iloc[-1] == pytest.approx(36)
