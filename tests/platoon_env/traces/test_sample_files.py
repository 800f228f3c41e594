"""Small files in the forms of real logs, which are easy to misread."""

from pathlib import Path

import pytest

from platoon_env.traces import read_trace

FILES = Path(__file__).parent / "files"


@pytest.mark.parametrize(
    ("name", "options", "duration", "top", "note"),
    [
        ("counter_beside_gps_time.csv", {"column": 5, "unit": "m/s"}, 10, 10, "GPS week:seconds"),
        ("counter_beside_gps_time.csv", {"column": 5, "unit": "m/s", "time_column": 2}, 10, 10, "GPS week:seconds"),
        ("short_epoch_ms.csv", {"column": "v_Vel", "unit": "ft/s", "time_unit": "ms"}, 10, 12.19, "speed in ft/s"),
        ("frames.csv", {"time_column": "frame", "unit": "m/s", "frame_rate": 25}, 10, 22.5, "25 frames"),
        ("frames.csv", {"unit": "m/s", "frame_rate": 25}, 10, 22.5, "25 frames"),
        ("two_rows_swapped.csv", {}, 2, 12, "sorted by time"),
        ("coarse_clock.csv", {}, 6, 7.64, "averaged"),
        ("many_speed_like_columns.csv", {"time_column": 1}, 10, 12.78, "Speed (OBD)"),
        ("many_speed_like_columns.csv", {}, 10, 12.78, "Speed (OBD)"),
        ("long_with_units.csv", {"where": {"PID": "Vehicle speed"}}, 10, 12.78, "speed in km/h"),
        ("held_speed_repeated_time.csv", {}, 19.95, 11.11, "Stray rows left out: 1, the first at line 202"),
        ("one_row_early.csv", {}, 30, 23, "sorted by time: 1, the first at line 202"),
        ("three_header_rows.csv", {"time_column": "timestamp", "column": "speed"}, 4, 24, "speed in m/s"),
        ("three_header_rows.csv", {"time_column": "elapsed_time"}, 4, 24, "time in s"),
        ("velocity_parts.csv", {"column": "5,6", "unit": "m/s"}, 5, 10, "magnitude of column 'vx' and column 'vy'"),
        ("velocity_parts.csv", {"column": "vx,vy", "unit": "m/s"}, 5, 10, "magnitude"),
        ("ramp.csv.gz", {}, 10, 10, "gzip"),
        ("ramp.zip", {}, 10, 10, "zip"),
        ("ramp.parquet", {}, 10, 10, "Parquet"),
    ],
)
def test_a_file_gives_its_figures(name, options, duration, top, note):
    trace = read_trace(FILES / name, **options)
    assert (trace.duration, round(trace.max_speed, 2)) == (duration, top)
    assert note in " ".join(trace.notes)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("short_epoch_ms.csv", {"column": "v_Vel", "unit": "ft/s"}, "give --time-unit"),
        ("frames.csv", {"time_column": "frame", "unit": "m/s"}, "give --frame-rate"),
        ("frames.csv", {"unit": "m/s"}, "2 ('frame'), 3 ('v'), with --frame-rate if"),
        ("two_rows_swapped.csv", {"time_column": 1, "frame_rate": 25}, "is in s"),
        ("many_speed_like_columns.csv", {"column": 2}, "is in a unit of time"),
        ("long_with_units.csv", {}, "--where 'PID=Vehicle speed'"),
        ("long_with_units.csv", {"unit": "km/h"}, "--where 'PID=Vehicle speed'"),
        ("long_with_units.csv", {"where": {"PID": "Vehicle speed"}, "unit": "mph"}, "contradicts"),
        ("long_with_units.csv", {"where": {"PID": "Engine RPM"}}, "is in rpm"),
        ("velocity_parts.csv", {"unit": "m/s"}, "one of 5 ('vx'), 6 ('vy'), or --column 5,6 for the magnitude"),
        ("fcd.xml", {}, "SUMO's floating car data in XML; convert it with"),
        ("track.gpx", {}, "a GPX track; convert it with"),
        ("ramp.mat", {}, "a MATLAB .mat file; export"),
    ],
)
def test_a_file_gets_its_question(refusal, name, options, cause):
    assert cause in refusal(FILES / name, options)
