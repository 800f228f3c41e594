"""A trace written in any supported form reads back the same."""

import csv
import datetime
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from platoon_env.errors import PlatoonError
from platoon_env.traces import read_trace

START = datetime.datetime(2024, 2, 1, 23, 59, 55)
UNITS = {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704}
TIME_FORMS = [  # the unit in the header, and the cell for a time in ms
    ("s", lambda ms: f"{ms / 1000:.4f}"),
    ("ms", str),
    ("min", lambda ms: f"{ms / 60_000:.12f}"),
    ("", lambda ms: f"{1_700_000_000 + ms / 1000:.3f}"),
    ("", lambda ms: str(1_700_000_000_000 + ms)),
    ("", lambda ms: f"{START + datetime.timedelta(milliseconds=ms):%H:%M:%S.%f}"),
    ("", lambda ms: (START + datetime.timedelta(milliseconds=ms)).isoformat()),
    ("", lambda ms: f"{START + datetime.timedelta(milliseconds=ms):%d/%m/%Y %H:%M:%S.%f}"),
]

# Each example overwrites the same file, so sharing the fixtures is safe.
quick = settings(
    derandomize=True, deadline=None, max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@st.composite
def tables(draw):
    """Rows of text, the options that they need, and the times and speeds that they hold."""
    samples = draw(st.lists(st.tuples(st.integers(20, 3000), st.integers(0, 9999)), min_size=2, max_size=12))
    milliseconds, speeds = np.cumsum([step for step, _ in samples]), np.array([speed / 100 for _, speed in samples])
    unit, (time_unit, spell) = draw(st.sampled_from(list(UNITS))), draw(st.sampled_from(TIME_FORMS))
    mark, case = draw(st.sampled_from(".,")), draw(st.sampled_from([str, str.upper, str.lower]))
    headers = [[], [[f"Time({time_unit})", f"Speed({unit})"]], [["Time", "Speed"], [time_unit or "-", unit]]]
    header = [[case(cell) for cell in row] for row in draw(st.sampled_from(headers))]
    title = draw(st.sampled_from([[], [["Journée"], []]]))
    data = [[spell(int(ms)), f"{speed:.2f}"] for ms, speed in zip(milliseconds, speeds, strict=True)]
    rows = title + header + [[cell.replace(".", mark) for cell in row] for row in data]
    options = {} if header else {"unit": unit, "time_unit": time_unit or None}
    return rows, options, (milliseconds - milliseconds[0]) / 1000, speeds * UNITS[unit]


@quick
@given(tables(), st.sampled_from(",;\t| "), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), st.booleans())
def test_text_reads_back(write, table, delimiter, encoding, windows):
    rows, options, time, speed = table
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\r\n" if windows else "\n").writerows(rows)
    trace = read_trace(write(text.getvalue().encode(encoding)), **options)
    assert trace.time == pytest.approx(time, abs=2e-6)
    assert trace.speed == pytest.approx(speed)


@settings(quick, max_examples=25)
@given(tables())
def test_a_workbook_reads_back(write_workbook, table):
    rows, options, time, speed = table
    trace = read_trace(write_workbook({"Data": rows}), **options)
    assert trace.time == pytest.approx(time, abs=2e-6)
    assert trace.speed == pytest.approx(speed)


@quick
@given(st.lists(st.sampled_from([*'\n\n\n,,;\t "#-.:0123', "time", "mph", "1,2\n", "10:00:00", "1/2/24 ", "é"])))
def test_any_text_gives_a_trace_or_one_line(write, pieces):
    try:
        assert read_trace(write("".join(pieces)), unit="mph").duration > 0
    except PlatoonError as error:
        assert len(str(error).splitlines()) == 1
