"""The few episodes of a cell that are played again, to see whether a user's code still behaves as it did."""

import hashlib
from collections.abc import Iterable
from operator import itemgetter

import numpy as np

from platoon_bench.jobs.bundles import RunSpec
from platoon_env.arrays import Floats
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.metrics import Metrics
from platoon_env.simulation import Simulator

Sample = tuple[Attack, list[Metrics]]  # one batch, with the scores that it had in the cell


def sample_of(episodes: list[Metrics]) -> list[Metrics]:
    """The first five, and the worst by three measures."""
    closest = min(episodes, key=lambda each: (each["first_collision"] or np.inf, each["min_gap"]))
    largest = (max(episodes, key=itemgetter(key)) for key in ("max_platoon_error", "false_alarms"))
    return [*episodes[:5], closest, *largest]


def replayed(spec: RunSpec, samples: Iterable[Sample]) -> str | None:
    """A hash of the samples' exact scores and suspicions; None if they drive otherwise than they did in the cell."""
    seen = hashlib.sha256()

    def note(simulator: Simulator) -> Floats:
        seen.update(simulator.verdict.suspicion.tobytes() + simulator.radio_suspicion.tobytes())
        return np.empty(0)

    for attack, scored in samples:
        again = run_episodes(spec.scenario, spec.defense, attack, [each["seed"] for each in scored], {"": note}).metrics
        seen.update(repr(again).encode())
        # A network rounds otherwise in a smaller batch, so only two replays can be compared exactly.
        driven = [[*map(itemgetter("min_gap", "rms_spacing_error"), each)] for each in (scored, again)]
        if not np.allclose(driven[0], driven[1], rtol=1e-3, atol=1e-4):
            return None
    return seen.hexdigest()
