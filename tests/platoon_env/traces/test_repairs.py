import pytest

from platoon_env.traces import Trace, read_trace

HEADER = "time (s),speed (m/s)\n"


@pytest.mark.parametrize(
    ("rows", "time", "speed", "note"),
    [
        ("0,1\n1,\n2,n/a\n,7\n3,4\n", [0, 3], [1, 4], "blank time or speed: 3"),
        ("0,1\n1,2\n1,3\n2,4\n", [0, 1, 2], [1, 2.5, 4], "repeat a time"),
        ("3,4\n1,2\n0,1\n", [0, 1, 3], [1, 2, 4], "reversed"),
        ("0,-0.02\n1,1\n", [0, 1], [0, 1], "set to zero: 1"),
        ("0,1\n1,1\n2,1\n8,1\n", [0, 1, 2, 8], [1, 1, 1, 1], "the longest is 6 s, after line 4"),
        ("0,1\n0.1,4\n", [0, 0.1], [1, 4], "jump by up to 30 m/s²"),
        ("0,1\n1,2\nTotal,3\n", [0, 1], [1, 2], "below the table, from line 4"),
        ("23:59:59,1\n00:00:00,2\n", [0, 1], [1, 2], "midnight"),
    ],
)
def test_a_repair_is_noted(write, rows, time, speed, note):
    trace = read_trace(write(HEADER + rows))
    assert trace == Trace(time, speed)
    assert note in " ".join(trace.notes)


@pytest.mark.parametrize("hole", ["", "".join(f"{second},\n" for second in range(3, 62))], ids=["no rows", "blanks"])
def test_a_long_hole_is_bridged_only_on_request(write, refusal, hole):
    path = write(f"{HEADER}0,5\n1,5\n2,5\n{hole}62,7\n")
    assert "hole of 60 s after line 4; give --max-hole 60" in refusal(path)
    assert read_trace(path, max_hole=60).distance == 370


def test_max_hole_can_be_stricter_than_the_default(write, refusal):
    assert "hole of 3 s" in refusal(write(HEADER + "0,5\n1,5\n4,5\n"), {"max_hole": 2})
