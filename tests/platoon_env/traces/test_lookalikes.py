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


@pytest.mark.parametrize(
    "name", ["frame", "Frame_ID", "frameNo", "index", "seq", "time step", "Sample #", "Unnamed: 0"]
)
def test_a_named_counter_needs_its_rate(tmp_path, name):
    path = written(tmp_path, f"{name},speed (m/s)", [f"{count},5" for count in range(51)])
    with pytest.raises(PlatoonError, match="--frame-rate"):
        read_trace(path, time_column=1)
    assert read_trace(path, time_column=1, frame_rate=10).duration == 5


@pytest.mark.parametrize("name", ["timestep_time", "frame time", "sample (s)"])
def test_a_time_with_a_counter_in_its_name_is_read(tmp_path, name):
    assert read_trace(written(tmp_path, f"{name},mps", ["0,5", "1,5"]), time_column=1).duration == 1


@pytest.mark.parametrize(
    ("row", "column"),
    [
        (lambda n: f"{n},5,{n // 10}", 2),
        (lambda n: f"{n},5,20240301T0800{n // 10:02}", None),
        (lambda n: f"{n // 10},5,{n}", 2),
        (lambda n: f"7,{n},5", 3),
        (lambda n: f"{n},50.1,10.2,5", 4),
    ],
    ids=["coarse clock", "unread stamps", "clock first", "after an id", "no clock"],
)
def test_a_counter_without_a_name_gets_a_question(tmp_path, row, column):
    with pytest.raises(PlatoonError, match="may be a counter"):
        read_trace(written(tmp_path, "", map(row, range(50))), column=column, unit="m/s")


@pytest.mark.parametrize(("start", "step"), [(1_160_000_000, 40), (1_160_000_000_000, 100_000), (0, 5), (0, 1)])
def test_steps_that_suit_no_drive_get_a_question(tmp_path, start, step):
    path = written(tmp_path, "time,mps", [f"{start + n * step},{10 + n / 1000}" for n in range(301)])
    with pytest.raises(PlatoonError, match="--time-unit"):
        read_trace(path)


def test_gps_time_passes_the_end_of_a_week(tmp_path):
    assert read_trace(written(tmp_path, "time,mps", ["2200:604799.5,5", "2201:0.5,5"])).duration == 1


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,unit,value", "{},km/h,36"),
        ("time,speed,u", "{},36,km/h"),
        ("time,speed (km/h),unit", "{},36,truck 7"),
        ("time,speed (km/h),wind,unit", "{},36,2,m/s"),
    ],
)
def test_a_column_of_units_counts_only_where_it_is_the_speeds(tmp_path, header, row):
    assert read_trace(written(tmp_path, header, map(row.format, range(3)))).max_speed == 10


@pytest.mark.parametrize(("name", "top"), [("v (ft/s)", 3.048), ("speed_fps", 3.048), ("SOG (kn)", 5.144)])
def test_feet_and_knots(tmp_path, name, top):
    assert read_trace(written(tmp_path, f"time,{name}", ["0,10", "1,10"])).max_speed == pytest.approx(top, abs=1e-3)
