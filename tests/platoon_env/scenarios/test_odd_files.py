"""Whatever a scenario's file holds, it gives a scenario or one short line."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platoon_env import PlatoonError, Scenario, make_scenario

WHOLE = b"""base = "lab"  # the paper's world
vehicles = 3
speed = [20, 25.5]
command_limits = [-8, 4]
noise_windows = [[1, 6]]
leader = "cruise"
schedule = [{ start = 1, end = 5, sensors = "y1,y2", on_off = true }]
"""
VALUES = st.recursive(
    st.sampled_from(
        ["nan", "-inf", "1e999", "9" * 99, "0x" + "f" * 90, "true", "1979-05-27", "''", '"\\u0000.a"', "1"]
    ),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.tuples(st.sampled_from(["file", "start", "a"]), inner).map(lambda pair: "{{ {} = {} }}".format(*pair))
    ),
)
DAMAGED = st.tuples(st.integers(0, len(WHOLE)), st.integers(0, 4), st.binary(max_size=4)).map(
    lambda cut: WHOLE[: cut[0]] + cut[2] + WHOLE[cut[0] + cut[1] :]
)
ODD = st.tuples(st.sampled_from(["base", "format", *Scenario.model_fields]), VALUES).map(
    lambda pair: " = ".join(pair).encode()
)


@settings(max_examples=600)
@given(DAMAGED | ODD | st.binary(max_size=30))
def test_odd_bytes_give_a_scenario_or_a_refusal(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "odd.toml"
    path.write_bytes(content)
    try:
        assert make_scenario(path).ticks >= 1
    except PlatoonError as error:
        assert str(error).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a." * 40_000 + "a = 1", "nested 16 deep"),
        ("[" + '"a" . ' * 40_000 + "a]", "nested 16 deep"),
        ("speed = " + "[" * 2000 + "]" * 2000, "nested 16 deep"),
        ("leader = " + "{a=" * 2000 + "1" + "}" * 2000, "nested 16 deep"),
        ("duration = " + "9" * 400, "100 characters"),
        ("vehicles = " + "9" * 5000, "100 characters"),
        ('leader = "' + '\\"' * 400_000, "not valid TOML"),
        ("duration = 2000001", "to 2,000,000, not 2,000,001"),
        ("dt = 1.0000001", "to 1, not 1.0000001"),
        ("", "sets nothing"),
        ("# all commented out\n", "sets nothing"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_past_a_limit_is_refused_in_one_short_line(platoon, tmp_path, content, cause):
    (tmp_path / "s.toml").write_text(content)
    refusal = platoon.refusal("run", "--scenario", "s.toml")
    assert cause in refusal
    assert len(refusal) < 200


def test_strings_and_comments_do_not_count_as_nesting(tmp_path):
    name = "[" * 20 + "a." * 20 + "csv"
    (tmp_path / name).write_text("time,speed (m/s)\n0,1\n5,1\n")
    (tmp_path / "s.toml").write_text(f"# {'.' * 200}\nleader = '{name}'")
    assert make_scenario(tmp_path / "s.toml").duration == 5


def test_the_same_limits_hold_on_the_command_line(platoon):
    assert "nested" in platoon.refusal("run", "--set", "speed=" + "[" * 2000)
    assert "100 characters" in platoon.refusal("run", "--attack", "step", "--option", "start=" + "9" * 400)


def test_a_mapping_is_read_as_a_file_is():
    assert make_scenario({"base": "lab", "vehicles": 3}, target=3) == make_scenario("lab", vehicles=3, target=3)
