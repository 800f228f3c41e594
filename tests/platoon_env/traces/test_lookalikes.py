"""Files that look like one plain drive in seconds, and are not."""

import numpy as np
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


@pytest.mark.parametrize("name", ["Bild", "img", "k", "帧", "S.No", "epoch"])
def test_a_counter_under_any_name_needs_its_rate_or_unit(tmp_path, name):
    path = written(tmp_path, f"{name},mps", [f"{count},5" for count in range(51)])
    with pytest.raises(PlatoonError, match="--frame-rate"):
        read_trace(path, time_column=1)
    assert read_trace(path, time_column=1, frame_rate=10).duration == 5
    assert read_trace(path, time_column=1, time_unit="s").duration == 50


@pytest.mark.parametrize("count", [str, "{}.0".format, "{:e}".format, lambda n: str(2 * n)])
@pytest.mark.parametrize("time_column", [None, 1])
def test_a_counter_without_a_name_in_any_spelling(tmp_path, count, time_column):
    path = written(tmp_path, "", [f"{count(n)},50.1,8.2,5" for n in range(51)])
    options = {"column": 4, "unit": "m/s", "time_column": time_column}
    with pytest.raises(PlatoonError, match="--frame-rate"):
        read_trace(path, **options)
    assert read_trace(path, **options, frame_rate=10).duration == float(count(50)) / 10


def test_a_frame_rate_finds_the_index_that_pandas_writes(tmp_path):
    assert read_trace(written(tmp_path, ",speed_mps", [f"{n},5" for n in range(51)]), frame_rate=10).duration == 5


def test_an_odometer_is_not_taken_for_the_time_beside_a_coarse_clock(tmp_path):
    path = written(tmp_path, "", [f"{n * 0.5},5,{1_700_000_000 + n // 10}" for n in range(51)])
    with pytest.raises(PlatoonError, match="--time-column"):
        read_trace(path, column=2, unit="m/s")


@pytest.mark.parametrize("clock", [lambda t: f"{1.7e9 + t:.1f}", "10:00:{:04.1f}".format], ids=["epoch", "clock"])
def test_a_time_that_goes_up_by_one_must_agree_with_another_clock(tmp_path, clock):
    def log(rate):
        return written(tmp_path, "t,recorded,mps", [f"{n},{clock(n / rate)},5" for n in range(51)])

    assert read_trace(log(rate=1)).duration == 50
    with pytest.raises(PlatoonError, match="another --time-column"):
        read_trace(log(rate=10))


@pytest.mark.parametrize(("start", "step"), [(0, 1 / 60), (10, 2 / 3600), (45_356.5, 1 / 1440)], ids=["min", "h", "d"])
def test_a_drive_too_brisk_for_seconds_gets_a_question(tmp_path, start, step):
    with pytest.raises(PlatoonError, match="--time-unit"):
        read_trace(written(tmp_path, "time,mps", [f"{start + n * step},{n / 2}" for n in range(50)]))


def test_noise_neither_hides_milliseconds_nor_casts_doubt_on_seconds(tmp_path):
    speeds = 10 + np.arange(4001) / 1000 + np.random.default_rng(0).normal(0, 0.2, 4001)
    with pytest.raises(PlatoonError, match="--time-unit"):
        read_trace(written(tmp_path, "time,mps", [f"{n},{speed}" for n, speed in enumerate(speeds)]))
    assert read_trace(written(tmp_path, "time,mps", [f"{n / 100},{v}" for n, v in enumerate(speeds)])).duration == 40


@pytest.mark.parametrize(
    "header",
    [
        *(f"{time},mps" for time in ("Time (10 ms)", "Time [100ms]", "time_ds", "Time x0.1 s", "time [1e-1 s]")),
        *(f"t,Speed {unit}" for unit in ("(km/h x10)", "(km/h*10)", "[0.5 km/h]", "(1/256 km/h)")),
    ],
)
def test_a_scale_in_a_name_is_not_overlooked(tmp_path, header):
    with pytest.raises(PlatoonError, match="fractions of a unit"):
        read_trace(written(tmp_path, header, ["0,5", "1,5"]))


@pytest.mark.parametrize(
    "name",
    ["0-100 km/h (s)", "Time to 100 km/h", "Max speed (mph)", "speed_std (m/s)", "Climb (m/s)", "1/4 mile time(s)"],
)
def test_timers_and_statistics_are_not_the_speed(tmp_path, name):
    assert read_trace(written(tmp_path, f"t,{name},Speed (m/s)", ["0,7,5", "1,7,5"])).max_speed == 5
    with pytest.raises(PlatoonError, match="the speed; give --column"):
        read_trace(written(tmp_path, f"t,{name},ego,lane", ["0,7,5,1", "1,7,5,1"]))


def test_a_column_left_over_beside_another_kind_of_speed_is_not_the_speed(tmp_path):
    with pytest.raises(PlatoonError, match="no column is named as the speed"):
        read_trace(written(tmp_path, "t,max speed,lane", ["0,7,1", "1,7,1"]), unit="m/s")


@pytest.mark.parametrize(
    ("label", "lag", "other", "option"),
    [
        ("name", 0, 11, "name=a"),
        ("signal", 0, 11, "signal=a"),
        ("object_id", 0.05, 11, "object_id=a"),
        ("Kanal", 0.05, 15, "Kanal=a"),
    ],
)
def test_rows_of_two_sources_are_not_merged(tmp_path, label, lag, other, option):
    rows = [row for second in range(20) for row in (f"{second},a,10", f"{second + lag},b,{other}")]
    path = written(tmp_path, f"time,{label},mps", rows)
    with pytest.raises(PlatoonError, match=f"--where '?{option}"):
        read_trace(path)
    assert read_trace(path, where={label: "a"}).distance == 190


def test_a_second_vehicle_is_found_however_late_it_comes(tmp_path):
    with pytest.raises(PlatoonError, match="--where 'vehicle_id=0'"):
        read_trace(written(tmp_path, "time,vehicle_id,mps", [f"{n},{n // 600},5" for n in range(700)]))


@pytest.mark.parametrize("label", ["signal", "msg_id"])
def test_a_flickering_number_does_not_split_a_coarse_clock(tmp_path, label):
    rows = [f"{n // 5},{n % 3},{n / 10}" for n in range(55)]
    assert read_trace(written(tmp_path, f"time,{label},mps", rows)).duration == 10


@pytest.mark.parametrize(
    ("header", "row", "signal"),
    [("time,signal,value", "{},Speed [km/h],36", "Speed [km/h]"), ("time,pid,unit,value", "{},13,km/h,36", "13")],
)
def test_a_long_table_states_the_unit_of_its_signal(tmp_path, header, row, signal):
    path, options = written(tmp_path, header, map(row.format, range(3))), {"column": "value", "where": {"2": signal}}
    assert read_trace(path, **options).max_speed == 10
    with pytest.raises(PlatoonError, match="contradicts"):
        read_trace(path, **options, unit="mph")


@pytest.mark.parametrize(("start", "swing"), [(0, 10), (1_700_000_000, 0.01)], ids=["stop and go", "epoch"])
def test_a_drive_whose_mean_speed_hardly_moves_is_still_in_seconds(tmp_path, start, swing):
    speeds = 12 + swing * np.sin(np.arange(1201) / 15)
    rows = [f"{start + second},{speed}" for second, speed in enumerate(speeds)]
    assert read_trace(written(tmp_path, "time,speed_mps", rows)).duration == 1200
