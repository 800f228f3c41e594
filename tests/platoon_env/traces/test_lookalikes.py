"""Files that look like one plain drive in seconds, and are not."""

import pytest

from platoon_env import PlatoonError, read_trace


def written(tmp_path, header, rows):
    (path := tmp_path / "trace.csv").write_text("\n".join([header, *rows]))
    return path


def test_vehicles_logged_in_turns_are_not_merged(tmp_path):
    rows = [
        f"{second + lag},{car},{speed}" for second in range(20) for lag, car, speed in ((0, "a", 5), (0.05, "b", 9))
    ]
    path = written(tmp_path, "time,vehicle_id,speed (m/s)", rows)
    with pytest.raises(PlatoonError, match="--where 'vehicle_id=a'"):
        read_trace(path)
    assert read_trace(path, where={"vehicle_id": "a"}).distance == 95


def test_another_column_that_flickers_is_no_vehicle(tmp_path):
    rows = [f"{second},{second % 2},{second},5" for second in range(20)]
    assert read_trace(written(tmp_path, "time,vehicle heading,id,speed (m/s)", rows)).distance == 95


@pytest.mark.parametrize(
    ("clock", "note"),
    [
        ("{h:02}{m:02}{s:02}.00", "HHMMSS"),
        ("{m:02}:{s:02}.0", "full hour"),
        ("{t}", "seconds"),
        ("0 days {h}:{m:02}:{s:02}", "Read"),
    ],
)
def test_clocks_that_pass_the_hour(tmp_path, clock, note):
    times = [clock.format(t=t, h=t // 3600, m=t // 60 % 60, s=t % 60) for t in range(46_770, 46_871)]
    trace = read_trace(written(tmp_path, "time,speed (m/s)", [f"{time},5" for time in times]))
    assert trace.duration == 100
    assert note in " ".join(trace.notes)


def test_a_set_point_is_not_taken_for_the_speed(tmp_path):
    with pytest.raises(PlatoonError, match="--column"):
        read_trace(written(tmp_path, "time (s),set speed (km/h),ego,lane", ["0,50,40,1", "1,50,41,1"]))
