import pytest

from platoon_env.traces import Trace, read_trace

HEADER = "time (s),speed (m/s)\n"


@pytest.mark.parametrize(
    ("rows", "time", "speed", "note"),
    [
        ("0,1\n1,\n2,n/a\n,7\n3,4\n", [0, 3], [1, 4], "blank time or speed: 3"),
        ("0,1\n1,2\n1,3\n2,4\n", [0, 1, 2], [1, 2.5, 4], "repeat a time"),
        ("3,4\n1,2\n0,1\n", [0, 1, 3], [1, 2, 4], "reversed"),
        ("1,2\n0,1\n2,3\n3,4\n", [0, 1, 2, 3], [1, 2, 3, 4], "sorted by time: 1, the first at line 3"),
        ("0,1\n3,4\n1,2\n2,3\n4,5\n", range(5), range(1, 6), "sorted by time"),
        ("".join(f"{t},{t}\n" for t in (7, 6, 4, 5, 3, 2, 1, 0)), range(8), range(8), "reversed"),
        ("0,0\n1,-0.3\n2,2\n", [0, 1, 2], [0, 0, 2], "set to zero: 1"),
        ("0,-0.02\n1,1\n", [0, 1], [0, 1], "set to zero: 1"),
        ("0,1\n1,1\n2,1\n8,1\n", [0, 1, 2, 8], [1, 1, 1, 1], "the longest is 6 s, after line 4"),
        ("0,1\n0.1,4\n", [0, 0.1], [1, 4], "jump by up to 30 m/s², at line 3"),
        ("0,20\n0,20\n1,20\n1,13\n2,13\n", [0, 1, 2], [20, 16.5, 13], "repeat a time"),
        ("0,1\n0,3\n60,5\n60,9\n", [0, 60], [2, 7], "ticks only every 60 s"),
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


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("".join(f"{t % 20},5\n" for t in range(40)), "time goes back"),
        ("0,5\n1,5\n3,5\n2,20\n4,5\n", "time goes back"),
        ("".join(f"{t},10\n{t},13\n" for t in range(9)), "several vehicles"),
        ("0,20\n1,20\n2,-0.3\n3,20\n", "line 4: '-0.3'"),
        ("0,0\n1,-1\n2,0\n9,20\n", "line 3: '-1'"),
        ("0,0\n1,-0.8\n2,-3\n3,-5\n", "negative speed"),
    ],
    ids=["stacked", "misfit", "two cars", "glitch", "code for unknown", "wrong sign"],
)
def test_what_only_looks_like_a_small_fault_is_refused(write, refusal, rows, cause):
    assert cause in refusal(write(HEADER + rows))


def test_the_id_of_a_row_is_not_taken_for_a_run(write):
    assert read_trace(write("id,t,mps\n1,0,1\n2,0,2\n3,2,3\n4,1,2\n5,3,4\n")) == Trace(range(4), [1.5, 2, 3, 4])


def test_the_leader_stands_while_the_recorded_vehicle_backs_up(write):
    trace = read_trace(write(HEADER + "0,0\n1,-0.5\n2,-1\n3,-0.5\n4,0\n14,20\n"))
    assert trace.distance == 98
    assert trace.reference(1).tolist() == [0, 0, 0, 0, *range(0, 21, 2)]
    assert "drives 2.0 m more" in " ".join(trace.notes)


def test_max_hole_can_be_stricter_than_the_default(write, refusal):
    assert "hole of 3 s" in refusal(write(HEADER + "0,5\n1,5\n4,5\n"), {"max_hole": 2})


def test_rows_swapped_where_a_lap_ends_are_sorted(write):
    assert read_trace(write("t,mps,lap\n0,5,1\n1,5,1\n3,5,2\n2,5,1\n4,5,2\n")).duration == 4
