"""Wrong results of the releases that have been corrected since.

A pin that rests on one is checked with just that correction undone, so that it still holds all else in place.
"""

import contextlib
from unittest import mock

import numpy as np

from adversaries.threats import channels_of
from defenses.voting.fusion import FusedObserver
from platoon_bench.leaderboard import runner
from platoon_env.scenarios import LinearModel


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


@contextlib.contextmanager
def undone(guarded, jammed=False):
    with contextlib.ExitStack() as stack:
        for applies, patch in ((guarded, lone_suspects_stay_out), (jammed, old_beacons_are_believed)):
            if applies:
                stack.enter_context(patch())
        yield


def threats_hold_fixed_sensors():
    """A named threat held its usual sensors alone, so a detector that trusted the others was never attacked."""
    return mock.patch.object(runner, "choices_of", lambda threat, scenario: [channels_of(threat)])
