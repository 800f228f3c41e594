import json
import pickle

import pytest
from pydantic import ValidationError

from platoon_env import PlatoonError, make_scenario
from platoon_env.scenarios import PRESETS


@pytest.mark.parametrize("name", PRESETS)
def test_built_in_scenarios_are_frozen_and_portable(name):
    scenario = make_scenario(name)
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert make_scenario(**json.loads(json.dumps(scenario.describe()))) == scenario
    with pytest.raises(ValidationError):
        scenario.dt = 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"headwey": 1}, "did you mean 'headway'"),
        ({"vehicles": 1001}, "vehicles must be a whole number from 2 to 1,000"),
        ({"vehicles": True}, "vehicles must be"),
        ({"target": 3}, "target must be a whole number from 2 to 2"),
        ({"dt": float("nan")}, "dt must be"),
        ({"duration": 1e9}, "duration must be from"),
        ({"duration": 0.01}, "number of ticks"),
        ({"speed": (30, 20)}, "lowest, highest"),
        ({"sensor_noise": [0.1] * 3}, "one number or 9"),
        ({"sensor_noise": -1}, "negative"),
        ({"command_limits": (1, 2)}, "command_limits"),
        ({"gap_sensor": "radar"}, "gap_sensor.*'distance'"),
        ({"leader": "hiway"}, "did you mean 'highway'"),
        ({"leader": "absent.csv"}, "absent.csv: no such file"),
        ({"leader": {"file": "a.csv", "units": "mph"}}, "did you mean 'unit'"),
        ({"leader": {"file": "a.csv", "where": "a=1"}}, "where must be a mapping"),
        ({"leader": lambda: 1}, r"called with \(time\)"),
        ({"schedule": [{"start": 0, "end": 1, "sensor": ["y1"]}]}, r"unknown key schedule\.0\.sensor$"),
        ({"noise_windows": [(5, 1)]}, "start before it ends"),
        ({"schedule": [{"start": 0, "end": 1, "sensors": ["y0"]}]}, "schedule.0.sensors: unknown sensor"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(PlatoonError, match=message):
        make_scenario("road", **changes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_finds_its_trace_beside_itself(tmp_path, encoding):
    (tmp_path / "trip.csv").write_text("time,speed\n0,36\n5,36\n10,54\n")
    lines = ['base = "lab"', "vehicles = 3", 'leader = {file = "trip.csv", unit = "km/h"}']
    (tmp_path / "s.toml").write_bytes("\r\n".join(lines).encode(encoding))
    scenario = make_scenario(tmp_path / "s.toml", target=3)
    assert (scenario.vehicles, scenario.target, scenario.duration, scenario.speed) == (3, 3, 10, 10)
    assert scenario.sensor_noise == 0.001


def test_a_file_can_lift_the_command_limits(tmp_path):
    (tmp_path / "s.toml").write_text('format = 1\ncommand_limits = "none"')
    assert make_scenario(tmp_path / "s.toml").command_limits is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("headway = -1", r"s\.toml: headway must be from 0.01 to 10"),
        ("headway = ", r"s\.toml: not valid TOML"),
        ("format = 2", r"s\.toml: format 2 is newer"),
        ('base = "raod"', "did you mean 'road'"),
        pytest.param("#" * 1_000_001, "bytes at most", id="huge"),
    ],
)
def test_bad_files_are_named(tmp_path, content, message):
    (tmp_path / "s.toml").write_text(content)
    with pytest.raises(PlatoonError, match=message):
        make_scenario(str(tmp_path / "s.toml"))
