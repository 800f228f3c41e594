"""A sweep's cell: one point."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from platoon_bench.jobs.bundles import RunSpec
from platoon_bench.jobs.cells import Cell
from platoon_bench.jobs.samples import Sample, sample_of
from platoon_bench.reports.intervals import rate_interval
from platoon_bench.reports.monitor import monitor
from platoon_bench.reports.road_space import cars_per_hour
from platoon_env.attack import Attack
from platoon_env.episodes import run_episodes
from platoon_env.metrics import Metrics, Summary

# Each metric with the column for its mean. A summary's own `min_gap` is the least of all episodes.
_MEANS = {"min_gap": "mean_min_gap"} | {key: key for key in ("mean_time_gap", "ride_comfort", "rms_spacing_error")}
_ESTIMATES = ("crash_rate", "split_rate", *_MEANS.values(), "clean_time_gap", "cars_per_hour")
ENDINGS = ("", "_low", "_high")  # of an estimate's three columns
COLUMNS = {*Summary.__annotations__, "collision_free", "certificate_broken", "error"}
COLUMNS |= {name + ending for name in _ESTIMATES for ending in ENDINGS}


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float | None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Outcome:
    """What came of a point."""

    summary: Summary
    estimates: dict[str, Estimate]
    collision_free: bool
    certificate_broken: bool
    samples: list[list[Metrics]]  # under the attack and, for the cost, with none

    def columns(self) -> dict[str, Any]:
        """As `sweep.csv` has it."""
        row: dict[str, Any] = dict(self.summary)
        for name, estimate in self.estimates.items():
            row.update(zip((name + ending for ending in ENDINGS), estimate, strict=True))
        return row | {"collision_free": self.collision_free, "certificate_broken": self.certificate_broken}


@dataclass(frozen=True)
class SweepCell(Cell[Outcome]):
    """The run on `episodes` seeds from `seed` on."""

    episodes: int
    seed: int
    cost: bool  # whether it also drives with no attack

    def run(self, spec: RunSpec) -> tuple[Outcome, None]:
        played = run_episodes(*spec, seeds := range(self.seed, self.seed + self.episodes))
        summary, guarantee = played.summary, monitor(played, spec.defense, spec.attack)
        counts = {"crash_rate": summary["crashes"], "split_rate": summary["splits"]}
        rates = {name: Estimate(n / self.episodes, *rate_interval(n, self.episodes)) for name, n in counts.items()}
        means = {name: _mean([each.get(key) for each in played.metrics]) for key, name in _MEANS.items()}
        samples = [sample_of(played.metrics)]
        if self.cost:
            clean = run_episodes(spec.scenario, spec.defense, "none", seeds).metrics
            samples.append(sample_of(clean))
            means["clean_time_gap"] = time_gap = _mean([each["mean_time_gap"] for each in clean])
            middle, high, low = (each and cars_per_hour(each, spec.scenario) for each in time_gap)
            means["cars_per_hour"] = Estimate(middle, low, high)
        return Outcome(summary, rates | means, guarantee["collision_free"], guarantee["exceeded"], samples), None

    def samples(self, spec: RunSpec, result: Outcome, attacker: object) -> list[Sample]:
        return list(zip((spec.attack, Attack()), result.samples, strict=False))


def _mean(values: list[Any]) -> Estimate:
    """Over episodes, with Student's interval."""
    known = np.array([value for value in values if value is not None])
    if len(known) < 2:
        return Estimate(float(known[0]) if len(known) else None)
    mean, half = known.mean(), stats.t.ppf(0.975, len(known) - 1) * stats.sem(known)
    return Estimate(float(mean), float(mean - half), float(mean + half))
