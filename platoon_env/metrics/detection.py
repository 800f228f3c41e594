"""How well a defence's suspicion picks out the attacked sensors.

A sensor is attacked in a tick if its injection is not zero, and in alarm if its suspicion is above the threshold.
"""

from collections import Counter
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
RADIO_SIGNALS = ("radio_suspicion", "radio_attacked")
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
    """The scores of "y1" to "y9" and of "all", from episodes run with `record=DETECTION_SIGNALS`.

    If `RADIO_SIGNALS` were recorded too, "radio" is scored as a tenth sensor. It takes one sensor at a time, so it
    needs little memory beside the recording's.
    """
    suspicion, injection = (_signal(episodes, name) for name in DETECTION_SIGNALS)
    threshold, live = checked_number("threshold", threshold, 0, 1), episodes.live
    channels = {name: (suspicion[..., i], (injection[..., i] != 0) & live) for i, name in enumerate(SENSORS)}
    if all(name in episodes.signals for name in RADIO_SIGNALS):
        channels["radio"] = episodes.signals["radio_suspicion"], episodes.signals["radio_attacked"] & live
    guilty = [np.sort(suspected[attacked]) for suspected, attacked in channels.values()]
    scores, pooled = {}, Counter[str]()
    for sensor, (name, (suspected, attacked)) in enumerate(channels.items()):
        innocent = np.sort(suspected[live & ~attacked])
        counts = _counts((suspected > threshold) & live, attacked) | {"honest": len(innocent)}
        wins = [_wins(each, innocent) for each in guilty]
        scores[name] = _score(episodes, counts | {"double_wins": wins[sensor]})
        pooled.update(counts | {"double_wins": sum(wins)})
    return scores | {"all": _score(episodes, pooled)}


def matched_threshold(clean: Recording, false_alarms_per_hour: float = FALSE_ALARMS_PER_HOUR) -> float:
    """The lowest threshold at and above which unattacked episodes raise no more alarms than that.

    "And above" matters: a threshold low enough to be always exceeded raises just one, endless alarm.
    """
    suspicion = _signal(clean, "suspicion")
    allowed = int(checked_number("false_alarms_per_hour", false_alarms_per_hour, 0, 1e9) * _hours(clean))
    opening = suspicion[0][(suspicion[0] > 0) & clean.live[0, :, None]]
    rising = (suspicion[1:] > suspicion[:-1]) & clean.live[1:, :, None]
    starts, ends = np.r_[0 * opening, suspicion[:-1][rising]], np.r_[opening, suspicion[1:][rising]]
    starts.sort()
    ends.sort()
    # A rise from a to b begins an alarm at each threshold in [a, b). Just below ends[i], i rises are over, so there
    # are too many alarms if more than i + allowed have started.
    starts = starts[allowed:]
    too_many = starts < ends[: len(starts)]
    return float(ends[: len(starts)].max(where=too_many, initial=0.0))


def _signal(episodes: Recording, name: str) -> Floats:
    if name not in getattr(episodes, "signals", ()):
        raise PlatoonError(f"detection metrics need episodes that were run with record={DETECTION_SIGNALS}")
    return episodes.signals[name]


def _hours(episodes: Recording) -> float:
    return float(episodes.live.sum()) * episodes.threat.scenario.dt / 3600


def _counts(alarm: Bools, attacked: Bools) -> dict[str, int]:
    delays, bursts = _delays(alarm, attacked)
    flags = {"hits": alarm & attacked, "alarms": alarm, "attacks": attacked, "false": _onsets(alarm) & ~attacked}
    counts = {name: int(np.count_nonzero(each)) for name, each in flags.items()}
    return counts | {"bursts": bursts, "caught": len(delays), "waited": int(delays.sum())}


def _wins(guilty: Floats, innocent: Floats) -> int:
    """Twice Mann and Whitney's U: 2 for each pair in which the attacked sensor is the more suspected, 1 for a tie."""
    return int(np.searchsorted(innocent, guilty, "left").sum() + np.searchsorted(innocent, guilty, "right").sum())


def _score(episodes: Recording, counts: Mapping[str, int]) -> Detection:
    hits, alarms, attacks, honest, caught = (counts[key] for key in ("hits", "alarms", "attacks", "honest", "caught"))
    return Detection(
        precision=hits / alarms if alarms else None,
        recall=hits / attacks if attacks else None,
        f1=2 * hits / (alarms + attacks) if attacks else None,
        auroc=counts["double_wins"] / (2 * attacks * honest) if attacks and honest else None,
        delay=counts["waited"] / caught * episodes.threat.scenario.dt if caught else None,
        missed_bursts=1 - caught / counts["bursts"] if counts["bursts"] else None,
        false_alarms_per_hour=counts["false"] / _hours(episodes),
    )


def _onsets(flags: Bools) -> Bools:
    return np.asarray(flags & np.diff(flags, axis=0, prepend=False))


def _delays(alarm: Bools, attacked: Bools) -> tuple[Floats, int]:
    """The ticks to the first alarm in each burst that has one, and the number of bursts."""
    onsets, caught = (np.flatnonzero(flags.T) for flags in (_onsets(attacked), alarm & attacked))  # time runs last
    bursts, first = np.unique(np.searchsorted(onsets, caught, "right") - 1, return_index=True)
    return (caught[first] - onsets[bursts]).astype(np.float64), len(onsets)
