import pytest

from platoon_env.traces import read_trace


def table(label, times):
    return f"{label};speed (m/s)\n" + "".join(f"{time};1.5\n" for time in times)


@pytest.mark.parametrize(
    ("label", "times", "seconds"),
    [
        ("time", ["430", "430.1", "431"], [0, 0.1, 1]),
        ("time", ["-1", "0", "1"], [0, 1, 2]),
        ("time of day", ["36000", "36001"], [0, 1]),
        ("time_ms", ["0", "250"], [0, 0.25]),
        ("time_ms", ["0", "1,000", "2,000"], [0, 1, 2]),
        ("Time (min)", ["0", "0,05"], [0, 3]),
        ("t [h]", ["0", "0.001"], [0, 3.6]),
        ("time", ["999", "1,000", "1,001"], [0, 1, 2]),
        ("time", ["999,5", "1.000,5"], [0, 1]),
        ("time", ["1 000", "1 001"], [0, 1]),
        ("timestamp", ["1700000000.1", "1700000000.3"], [0, 0.2]),
        ("timestamp", ["1700000000100", "1700000000350"], [0, 0.25]),
        ("timestamp", ["1700000000000000000", "1700000000500000000"], [0, 0.5]),
        ("time", ["17:58:02.288", "17:58:02,379"], [0, 0.091]),
        ("time", ["23:59:59", "0:00:01"], [0, 2]),
        ("time", ["11:59:59 PM", "12:00:01 am"], [0, 2]),
        ("time", ["00:59.5", "01:00.5"], [0, 1]),
        ("time (mm:ss)", ["00:59", "01:00"], [0, 1]),
        ("time (hh:mm)", ["00:59", "01:00"], [0, 60]),
        ("recorded", ["2024-02-29T23:59:59Z", "2024-03-01T00:00:01Z"], [0, 2]),
        ("time", ["2024-03-31 01:59:59+01:00", "2024-03-31 03:00:00+02:00"], [0, 1]),
        ("time", ["01.02.2024 23:59:59", "02.02.2024 00:00:00"], [0, 1]),
        ("time", ["2/1/2024 11:59:59 PM", "2/2/2024 12:00:00 AM"], [0, 1]),
        ("time", ["31-Dec-2023 23:59:59", "01-Jan-2024 00:00:00"], [0, 1]),
        ("date;time", ["2024-03-05;10:00:00", "2024-03-06;10:00:01"], [0, 86401]),
        ("time", ["12-03-04 23:59:59", "12-03-05 00:00:00"], [0, 1]),
        ("time", ["Tue Dec 31 23:59:59 GMT+01:00 2024", "Wed Jan  1 00:00:00 GMT+01:00 2025"], [0, 1]),
        ("time", ["20241231 23:59:59 CET", "20250101 00:00:00 CET"], [0, 1]),
        ("time", ["20241231235959", "20250101000000"], [0, 1]),
        ("time", ["10:00:00:900", "10:00:01:000"], [0, 0.1]),
        ("time", ["9:0:59", "9:1:0"], [0, 1]),
        ("time", ["12:59:59", "01:00:00"], [0, 1]),
        ("time", ["00:00:01", "00:00:00", "23:59:59"], [0, 1, 2]),
        ("time", ["23:59:58", "00:00:00", "23:59:59", "00:00:01"], [0, 1, 2, 3]),
        ("time", ["100048", "100054", "100100"], [0, 6, 12]),
        ("time (hh:mm:ss)", ["105959", "110000"], [0, 1]),
        ("time of day (s)", ["86399.5", "0", "0.5"], [0, 0.5, 1]),
        ("GPS seconds", ["604799", "0", "1"], [0, 1, 2]),
        ("Time (US Eastern)", ["0", "1"], [0, 1]),
        ("header.stamp", ["1700000000", "1700000001", "1700000002"], [0, 1, 2]),
    ],
)
def test_times_become_seconds_from_the_start(write, label, times, seconds):
    assert read_trace(write(table(label, times))).time.tolist() == seconds


@pytest.mark.parametrize(
    ("times", "unit", "duration"),
    [
        (range(0, 3000, 20), "ms", 2.98),
        ([0, 100, 200], "seconds", 200),
        (["45356.5", "45356.5001"], "d", 8.64),
        (["10:00", "10:01"], "min", 1),
        (["10:00", "10:01"], "h", 60),
    ],
)
def test_a_doubtful_time_unit_must_be_given(write, refusal, times, unit, duration):
    path = write(table("time", times))
    assert "--time-unit" in refusal(path)
    assert read_trace(path, time_unit=unit).duration == duration


def test_a_short_profile_may_list_only_its_corners(write):
    assert read_trace(write(table("time", [0, 10, 60, 80]))).duration == 80


@pytest.mark.parametrize(
    ("label", "times", "cause"),
    [
        ("time (s)", [1_700_000_000_000, 1_700_000_000_100], "looks like ms since 1970"),
        ("time", [240301100058, 240301100059], "too large for seconds"),
        ("time (hh:mm:ss)", [0.5, 0.500011574], "give --time-unit"),
        ("time", ["2200:100000.0", "2200:1x0000.1"], "line 3: '2200:1x0000.1'"),
        ("time", ["10.00.00", "10.00.01"], "with times such as"),
    ],
)
def test_times_that_are_not_what_they_seem(write, refusal, label, times, cause):
    assert cause in refusal(write(table(label, times)))


def test_a_stated_unit_that_gives_unusual_steps_is_noted(write):
    assert "100 s apart" in " ".join(read_trace(write(table("time (s)", range(0, 3000, 100)))).notes)
