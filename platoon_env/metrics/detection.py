"""How well a defence's suspicion picks out the attacked sensors.

A sensor is attacked in a tick if its injection is not zero, and in alarm if its suspicion is above the threshold.
"""

from collections.abc import Mapping
from typing import Any, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError
from platoon_env.limits import checked_number
from platoon_env.protocols import Threat
from platoon_env.scenarios import SENSORS

DETECTION_SIGNALS = ("suspicion", "injection")
FALSE_ALARMS_PER_HOUR = 10.0  # over all nine sensors


class Recording(Protocol):
    """What these scores need of the `Episodes` that `run_episodes` returns."""

    @property
    def threat(self) -> Threat: ...

    @property
    def signals(self) -> Mapping[str, NDArray[Any]]: ...

    @property
    def live(self) -> Bools: ...


class Detection(TypedDict):
    """One sensor's scores, or those of all nine pooled. A score that the data leaves undefined is None."""

    precision: float | None  # over ticks
    recall: float | None
    f1: float | None
    auroc: float | None
    delay: float | None  # s from the start of a burst of attack to its first alarm, over the bursts that get one
    missed_bursts: float | None  # the share that gets none
    false_alarms_per_hour: float  # alarms that begin on a sensor that is not attacked


def detection_scores(episodes: Recording, threshold: float = 0.5) -> dict[str, Detection]:
    """The scores of "y1" to "y9" and of "all", from episodes run with `record=DETECTION_SIGNALS`."""
    suspicion, injection = (_signal(episodes, name) for name in DETECTION_SIGNALS)
    alarm = suspicion > checked_number("threshold", threshold, 0, 1)
    groups = {name: slice(column, column + 1) for column, name in enumerate(SENSORS)} | {"all": slice(None)}
    return {
        name: _score(episodes, suspicion[..., columns], alarm[..., columns], injection[..., columns] != 0)
        for name, columns in groups.items()
    }


def matched_threshold(clean: Recording, false_alarms_per_hour: float = FALSE_ALARMS_PER_HOUR) -> float:
    """The lowest threshold at and above which unattacked episodes raise no more alarms than that.

    "And above" matters: a threshold low enough to be always exceeded raises just one, endless alarm.
    """
    allowed = checked_number("false_alarms_per_hour", false_alarms_per_hour, 0, 1e9) * _hours(clean)
    suspicion = _signal(clean, "suspicion")
    before = np.concatenate([np.zeros_like(suspicion[:1]), suspicion[:-1]])
    rising = (suspicion > before) & clean.live[..., None]
    starts, ends = np.sort(before[rising]), np.sort(suspicion[rising])
    levels = np.unique(np.r_[0.0, starts, ends])
    # A rise from a to b begins an alarm at each threshold in [a, b).
    alarms = np.searchsorted(starts, levels, "right") - np.searchsorted(ends, levels, "right")
    too_many = np.flatnonzero(alarms > allowed)
    return float(levels[too_many[-1] + 1]) if len(too_many) else 0.0


def _signal(episodes: Recording, name: str) -> Floats:
    if name not in episodes.signals:
        raise PlatoonError(f"detection metrics need episodes that were run with record={DETECTION_SIGNALS}")
    return episodes.signals[name]


def _hours(episodes: Recording) -> float:
    return float(episodes.live.sum()) * episodes.threat.scenario.dt / 3600


def _score(episodes: Recording, suspicion: Floats, alarm: Bools, attacked: Bools) -> Detection:
    from sklearn.metrics import roc_auc_score

    live = episodes.live
    alarm, attacked = alarm & live[..., None], attacked & live[..., None]
    hits, alarms, attacks = int((alarm & attacked).sum()), int(alarm.sum()), int(attacked.sum())
    labels = attacked[live].ravel()
    delays, bursts = _delays(alarm, attacked)
    return Detection(
        precision=hits / alarms if alarms else None,
        recall=hits / attacks if attacks else None,
        f1=2 * hits / (alarms + attacks) if attacks else None,
        auroc=float(roc_auc_score(labels, suspicion[live].ravel())) if 0 < attacks < len(labels) else None,
        delay=float(delays.mean()) * episodes.threat.scenario.dt if len(delays) else None,
        missed_bursts=1 - len(delays) / bursts if bursts else None,
        false_alarms_per_hour=float((_onsets(alarm) & ~attacked).sum()) / _hours(episodes),
    )


def _onsets(flags: Bools) -> Bools:
    return np.asarray(flags & np.diff(flags, axis=0, prepend=False))


def _delays(alarm: Bools, attacked: Bools) -> tuple[Floats, int]:
    """The ticks to the first alarm in each burst that has one, and the number of bursts."""
    onsets, caught = (np.flatnonzero(flags.T) for flags in (_onsets(attacked), alarm & attacked))  # time runs last
    bursts, first = np.unique(np.searchsorted(onsets, caught, "right") - 1, return_index=True)
    return (caught[first] - onsets[bursts]).astype(np.float64), len(onsets)
