import runpy
from pathlib import Path

import numpy as np
import pytest

from platoon_env import Attack, PlatoonError, make_scenario, run_episodes

EXAMPLE = Path(__file__).parents[3] / "examples" / "my_controller.py"


class OwnPath:
    def __init__(self, scenario, n):
        pass

    def reset(self, rows):
        pass

    def command(self, now):
        radio = 0.5 * now.command_ahead + 0.5 * now.leader_command - 0.1 * (now.speed - now.leader_speed)
        return radio + 0.3 * now.speed_difference + 0.04 * (now.gap - 10)


def test_a_users_copy_of_path_drives_as_ours():
    ours = make_scenario(controller="path", standstill=10, vehicles=4, duration=20, beacon_period=0.2, radio_loss=0.1)
    lie = Attack("sine", "radio,radio-speed", options={"amplitude": 0.5, "start": 1})
    built_in, own = (
        run_episodes(make_scenario(ours, controller=each), "guarded", lie, range(3), {"gaps": lambda s: s.fleet.gap})
        for each in ("path", OwnPath)
    )
    np.testing.assert_allclose(own.signals["gaps"], built_in.signals["gaps"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"command": None}, "has no method command"),
        ({"command": lambda self: 0}, r"cannot be called with \(situation\)"),
        ({"__init__": lambda self: None}, r"cannot be called with \(scenario, n\)"),
        ({"command": lambda self, now: None}, "returns None as a command, not numbers"),
        ({"command": lambda self, now: 0.0}, r"shape \(\), not \(1,\)"),
        ({"command": lambda self, now: now.gap[:, None]}, r"shape \(1, 1\), not \(1,\)"),
        ({"command": lambda self, now: now.gap * np.nan}, "Slip' returns NaN"),
    ],
)
def test_each_slip_is_named(methods, message):
    with pytest.raises(PlatoonError, match=message):
        run_episodes(make_scenario(controller=type("Slip", (OwnPath,), methods)), "average")


def test_the_example_runs_and_a_file_finds_it_beside_itself(tmp_path, capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    assert "wary: 0 crashes" in capsys.readouterr().out
    (tmp_path / "mine.py").write_bytes(EXAMPLE.read_bytes())
    (tmp_path / "s.toml").write_text('controller = "mine.py:Wary"\nduration = 5')
    assert run_episodes(tmp_path / "s.toml").summary["crashes"] == 0
