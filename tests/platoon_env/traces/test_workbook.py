import datetime
import zipfile

import pytest

from platoon_env.traces import Trace, packed, read_trace

DRIVE = Trace([0, 1, 2], [0, 1.5, 3])
ROWS = [["Time (s)", "Speed (m/s)"], [0, 0], [1, 1.5], [2, 3]]
BEFORE_MIDNIGHT = datetime.datetime(2024, 3, 5, 23, 59, 59)


def rewrite_sheet(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(content) if name.endswith("sheet1.xml") else content)


def test_titles_margins_units_and_numbers_as_text(write_workbook):
    rows = [["A drive"], [], [None, "Time", "Speed"], [None, "s", "m/s"], [None, 0, 0], [None, 1, "1,5"], [None, 2, 3]]
    assert read_trace(write_workbook({"Data": rows})) == DRIVE


@pytest.mark.parametrize(
    "times",
    [
        [BEFORE_MIDNIGHT + datetime.timedelta(seconds=second) for second in range(3)],
        [datetime.time(23, 59, 59), datetime.time(0, 0, 0), datetime.time(0, 0, 1)],
        [datetime.time(23, 59, 59), datetime.datetime(1900, 1, 1), datetime.datetime(1900, 1, 1, 0, 0, 1)],
        [datetime.timedelta(hours=25, seconds=second) for second in (59, 60, 61)],
    ],
)
def test_cells_that_hold_times(write_workbook, times):
    assert read_trace(write_workbook({"Data": [ROWS[0], *zip(times, DRIVE.speed, strict=True)]})) == DRIVE


def test_the_only_sheet_with_speeds_is_found(write_workbook):
    trace = read_trace(write_workbook({"About": [["A drive"]], "Cars": [["mass", "year"], [1200, 2019]], "Data": ROWS}))
    assert trace == DRIVE
    assert "Read sheet 'Data'." in trace.notes


def test_several_sheets_need_a_choice(write_workbook, refusal):
    path = write_workbook({"City": ROWS[:3], "Road": ROWS})
    assert "give --sheet one of 'City', 'Road'" in refusal(path)
    assert "no sheet 'Track'" in refusal(path, {"sheet": "Track"})
    assert read_trace(path, sheet="road") == DRIVE


def test_content_counts_for_more_than_the_name(write_workbook, tmp_path):
    assert read_trace(write_workbook({"Data": ROWS}).rename(tmp_path / "drive.csv")) == DRIVE


def test_a_wrongly_declared_size_loses_no_rows(write_workbook):
    path = write_workbook({"Data": ROWS})
    rewrite_sheet(path, lambda xml: xml.replace(b"<sheetViews>", b'<dimension ref="A1:B3"/><sheetViews>'))
    assert read_trace(path) == DRIVE


def test_a_damaged_workbook_is_refused(write_workbook, refusal):
    path = write_workbook({"Data": ROWS})
    rewrite_sheet(path, lambda xml: xml[:-200])
    assert "damaged" in refusal(path)
    path.write_bytes(path.read_bytes()[:1000])
    assert "damaged" in refusal(path)


def test_a_row_far_past_the_end_of_any_sheet_is_refused(write_workbook, refusal):
    path = write_workbook({"Data": ROWS})
    rewrite_sheet(path, lambda xml: xml.replace(b'<row r="4"', b'<row r="99999999999"'))
    assert "1,048,576 rows" in refusal(path)


def test_faults_name_their_row(write_workbook, refusal):
    assert "line 6: '#DIV/0!'" in refusal(write_workbook({"Data": [*ROWS, [], [3, "#DIV/0!"]]}))


def test_an_empty_workbook_and_an_encoding_are_refused(write_workbook, refusal):
    assert "no rows" in refusal(write_workbook({"Data": []}))
    assert "--encoding is for text" in refusal(write_workbook({"Data": ROWS}), {"encoding": "utf-8"})


def test_the_unpacked_size_is_limited(write_workbook, refusal, monkeypatch):
    path = write_workbook({"Data": ROWS})
    monkeypatch.setattr(packed, "MAX_TRACE_BYTES", path.stat().st_size)
    assert "unpacks to" in refusal(path)
