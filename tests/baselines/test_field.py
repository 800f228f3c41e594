"""Every detector gets a fair chance where the world is not its model."""

import numpy as np
import pytest

from baselines.fitting_data import collect
from baselines.zhao import ZhaoRecovery
from platoon_env import Attack, Detector, check_defense, make_scenario, platoon_model, run_episodes
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import PRESETS

STEP = Attack("step", "y6", options={"amplitude": 2, "start": 20})


@pytest.mark.parametrize("name", sorted(set(DEFENSES.built_in) - {"dead-reckoning"}))
def test_it_drives_the_field_and_a_detector_tells_honest_from_false(name):
    check_defense(name, "field")
    clean = run_episodes("field", name, seeds=range(40), record="suspicion")
    assert clean.summary["crashes"] == 0
    if isinstance(DEFENSES.find(name)(platoon_model(make_scenario("field")), 1), Detector):
        assert (clean.signals["suspicion"] > 0.5).mean() < 0.02
        used = run_episodes(make_scenario("field", duration=25), name, STEP, range(40), "used").signals["used"]
        assert not used[210:, :, 5].any()


def test_without_the_allowance_honest_sensors_are_locked_out():
    def naive(model, n):
        return ZhaoRecovery(
            type(model)(model.A, model.B, model.C, model.dt, model.sensor_noise, model.process_noise), n
        )

    assert (run_episodes("field", naive, seeds=range(20), record="suspicion").signals["suspicion"] > 0.5).mean() > 0.1


def test_the_released_worlds_get_no_allowance():
    exact = [name for name in PRESETS if platoon_model(make_scenario(name)).is_exact]
    inexact = {name for name in PRESETS if name.endswith("-car") or name.startswith("plexe")} | {"field", "motorway"}
    assert set(PRESETS) - set(exact) == inexact


def test_false_alarms_are_counted_at_the_defences_own_threshold():
    class Blinking(Detector):
        threshold, ticks = 0.2, 0

        def suspect(self, evidence):
            self.ticks += 1
            return np.tile([0.3, 0.3, 0.1, 0, 0, 0, 0, 0, 0], (self.n, 1)) * (self.ticks % 100 < 2)

    attack = Attack("step", "y1", options={"amplitude": 0.01, "start": 0})
    result = run_episodes(make_scenario(duration=36), Blinking, attack, range(2))
    assert [each["false_alarms"] for each in result.metrics] == [4, 4]
    assert result.summary["false_alarms_per_hour"] == pytest.approx(400)


def test_a_network_in_training_learns_how_old_the_beacons_are_as_it_does_in_use():
    world = make_scenario("field", radio_loss=0.5)
    seen = []

    class Noting(ZhaoRecovery):
        def predict(self, commands):
            seen.append(self._beacon_age.max())
            super().predict(commands)

    collect([world], Noting, range(1))
    assert max(seen) > 0.3
