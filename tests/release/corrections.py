"""Wrong results of the releases that have been corrected since.

A pin that rests on one is checked with just that correction undone, so that it still holds all else in place.
"""

import contextlib
from unittest import mock

import numpy as np

from adversaries.threats import channels_of
from defenses.voting.fusion import FusedObserver
from platoon_bench.detectors import comparison, cross_checks, replay, survey
from platoon_bench.leaderboard import runner
from platoon_env.scenarios import LinearModel
from platoon_env.simulation import world


def lone_suspects_stay_out():
    """`guarded` kept out any sensor that had read the impossible, so a liar that moved could crash it."""
    update = FusedObserver.update

    def released(self, readings):
        self._outvoted[:] = 2.0
        return update(self, readings)

    return mock.patch.object(FusedObserver, "update", released)


def old_beacons_are_believed():
    """Defences took the command in a beacon of any age for the present one, and so missed an emergency stop."""
    return mock.patch.object(LinearModel, "longest_silence", np.inf)


def stopped_leaders_roll():
    """A leader that meant to stand rolled downhill."""
    return mock.patch.object(world, "leader_hold", lambda scenario: 0.0)


def ticks_with_no_reading_are_scored():
    """A comparison counted a missing reading with the suspicion of the last that came."""
    return mock.patch.dict(comparison._LABELLED, present=lambda simulator: np.ones((simulator.rows, 9), bool))


def with_corrected_metrics(pins, scenario):
    """The pins on episodes, under today's names and without the figures that were wrong in this scenario.

    `max_opening` was what `max_own_opening` is, `peak_braking` took a car that had cut in for the member ahead, and
    `honest_suspected` counted ticks with no reading.
    """
    wrong = ["peak_braking"] * bool(scenario.cut_ins) + ["honest_suspected"] * (not scenario.has_steady_readings)
    renamed = {"max_opening": "max_own_opening"} if scenario.cut_ins else {}
    return [{renamed.get(key, key): value for key, value in each.items() if key not in wrong} for each in pins]


@contextlib.contextmanager
def undone(guarded=False, jammed=False, rolling=False):
    patches = (guarded, lone_suspects_stay_out), (jammed, old_beacons_are_believed), (rolling, stopped_leaders_roll)
    with contextlib.ExitStack() as stack:
        for applies, patch in patches:
            if applies:
                stack.enter_context(patch())
        yield


def threats_hold_fixed_sensors():
    """A named threat held its usual sensors alone, so a detector that trusted the others was never attacked."""
    return mock.patch.object(runner, "choices_of", lambda threat, scenario: [channels_of(threat)])


@contextlib.contextmanager
def logs_are_measured_as_released():
    """`replay` took noise for delays and biases, let a spike raise the noise, and allowed for no error that a group of
    sensors shares. It also scored the ticks in which a sensor had no reading."""
    episodes = replay.Episodes

    def bias(lasting, noise):
        return float(np.percentile(np.abs(lasting), 95))

    def every_tick(threat, metrics, signals, live):
        return episodes(threat, metrics, {name: each for name, each in signals.items() if name != "present"}, live)

    with (
        mock.patch.multiple(cross_checks, _EVIDENT=-np.inf, _bias=bias),
        mock.patch.object(survey, "_despiked", lambda values: values),
        mock.patch.object(survey.Survey, "model_settings", lambda self: self.settings() | {"grade": 0.3}),
        mock.patch.object(replay, "Episodes", every_tick),
    ):
        yield
