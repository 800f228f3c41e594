"""How well a defence's suspicion picks out the attacked sensors.

A sensor is attacked in a tick if its injection is not zero, and in alarm if its suspicion is above the threshold.
Shares of readings leave out the ticks in which a sensor gives none.
"""

import contextlib
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError
from platoon_env.limits import checked_number
from platoon_env.protocols import Threat

DETECTION_SIGNALS = ("suspicion", "injection")
RADIO_SIGNALS = ("radio_suspicion", "radio_attacked")
FALSE_ALARMS_PER_HOUR = 10.0  # over all the channels that are scored
_CURVE_POINTS = 100  # for each of three ways to spread a curve's thresholds


class Recording(Protocol):
    """What these scores need of the `Episodes` that `run_episodes` returns."""

    @property
    def threat(self) -> Threat: ...

    @property
    def signals(self) -> Mapping[str, NDArray[Any]]: ...

    @property
    def live(self) -> Bools: ...


class Detection(TypedDict):
    """One sensor's scores, or those of all pooled. A score that the data leaves undefined is None."""

    precision: float | None  # over ticks
    recall: float | None
    f1: float | None
    auroc: float | None
    delay: float | None  # s from the start of a burst of attack to its first alarm, over the bursts that get one
    missed_bursts: float | None  # the share that gets none
    false_alarms_per_hour: float  # alarms that begin on a sensor that is not attacked
    honest_suspected: float | None  # the share of honest readings in alarm, which shows an alarm that never ends


class Curve(TypedDict):
    """The ROC and precision-recall curves of all sensors pooled, as points in the order of rising threshold."""

    threshold: list[float]  # the first is −1, at which every sensor is in alarm
    false_positive_rate: list[float]  # the share of honest readings that are in alarm
    recall: list[float]
    precision: list[float | None]  # None where nothing is in alarm


def detection_scores(episodes: Recording, threshold: float = 0.5, during: Bools | None = None) -> dict[str, Detection]:
    """The scores of each sensor, by its name, and of "all", from episodes run with `record=DETECTION_SIGNALS`.

    If `RADIO_SIGNALS` were recorded too, "radio" is scored as one more sensor. It takes one sensor at a time, so it
    needs little memory beside the recording's.

    Args:
        episodes: what `run_episodes` returned.
        threshold: a sensor is in alarm while its suspicion is above this.
        during: booleans, (ticks, episodes), to score only some of the ticks.
    """
    whole, episodes = episodes, _by_target(episodes)
    channels, threshold = _channels(episodes), checked_number("threshold", threshold, 0, 1)
    scored = whole.live if during is None else whole.live & _checked_ticks(during, whole.live)
    scored = scored.repeat(episodes.live.shape[1] // scored.shape[1], axis=1)
    guilty = [np.sort(suspected[attacked & read & scored]) for suspected, attacked, read in channels.values()]
    scores, pooled = {}, Counter[str]()
    for sensor, (name, (suspected, attacked, read)) in enumerate(channels.items()):
        innocent = np.sort(suspected[scored & read & ~attacked])
        counts = _counts(suspected > threshold, attacked, read, scored) | {"honest": len(innocent)}
        wins = [_wins(each, innocent) for each in guilty]
        scores[name] = _score(episodes, scored, counts | {"double_wins": wins[sensor]})
        pooled.update(counts | {"double_wins": sum(wins)})
    return scores | {"all": _score(episodes, scored, pooled)}


def detection_curve(episodes: Recording, threshold: float = 0.5) -> Curve:
    """A few hundred exact points of the curves, with one at `threshold`, from episodes as for `detection_scores`.

    It has no points unless some readings were attacked and some were honest.
    """
    episodes = _by_target(episodes)
    channels, threshold = _channels(episodes).values(), checked_number("threshold", threshold, 0, 1)
    guilty = _pooled([(suspected, attacked & read) for suspected, attacked, read in channels])
    innocent = _pooled([(suspected, episodes.live & read & ~attacked) for suspected, attacked, read in channels])
    if not (len(guilty) and len(innocent)):
        return Curve(threshold=[], false_positive_rate=[], recall=[], precision=[])
    evenly = [each[np.linspace(0, len(each) - 1, _CURVE_POINTS).astype(int)] for each in (guilty, innocent)]
    rarest = innocent[-np.geomspace(1, len(innocent), _CURVE_POINTS).astype(int)]  # where detectors are run
    thresholds = np.unique(np.concatenate([[-1.0, threshold], *evenly, rarest]))
    hits, false = (len(each) - np.searchsorted(each, thresholds, "right") for each in (guilty, innocent))
    return Curve(
        threshold=thresholds.tolist(),
        false_positive_rate=(false / len(innocent)).tolist(),
        recall=(hits / len(guilty)).tolist(),
        precision=[float(hit / alarms) if alarms else None for hit, alarms in zip(hits, hits + false, strict=True)],
    )


def matched_threshold(clean: Recording, false_alarms_per_hour: float = FALSE_ALARMS_PER_HOUR) -> float:
    """The lowest threshold at and above which unattacked episodes raise no more alarms than that.

    "And above" matters: a threshold low enough to be always exceeded raises just one, endless alarm. If
    `radio_suspicion` was recorded, the radio's alarms count too, as they do in the scores.
    """
    clean = _by_target(clean)
    channels = [
        suspicion
        for name, suspicion in zip(
            clean.threat.scenario.sensors.names, np.moveaxis(_signal(clean, "suspicion"), 2, 0), strict=True
        )
        if name not in clean.threat.scenario.absent
    ]
    channels += [clean.signals["radio_suspicion"]] if "radio_suspicion" in clean.signals else []
    allowed = int(checked_number("false_alarms_per_hour", false_alarms_per_hour, 0, 1e9) * _hours(clean, clean.live))
    rises = []
    for now in channels:
        before = np.vstack([0 * now[:1], now[:-1]])
        rising = (now > before) & clean.live
        rises.append([before[rising], now[rising]])
    starts, ends = map(np.concatenate, zip(*rises, strict=True))
    starts.sort()
    ends.sort()
    # A rise from a to b begins an alarm at each threshold in [a, b). Just below ends[i], i rises are over, so there
    # are too many alarms if more than i + allowed have started.
    starts = starts[allowed:]
    too_many = starts < ends[: len(starts)]
    return float(ends[: len(starts)].max(where=too_many, initial=0.0))


def is_matched(threshold: float, highest_suspicion: float) -> bool:
    """False if the suspicion so often reaches its highest with no attack that only silence keeps to the rate."""
    return not (threshold == 1 or 0 < threshold == highest_suspicion)


def _by_target(episodes: Any) -> Recording:
    """Several targets are pooled, so a rate is that of one car."""
    pooled: Recording = episodes.by_target() if hasattr(episodes, "by_target") else episodes
    return pooled


def _signal(episodes: Recording, name: str) -> Floats:
    if name not in getattr(episodes, "signals", ()):
        raise PlatoonError(f"detection metrics need episodes that were run with record={DETECTION_SIGNALS}")
    return episodes.signals[name]


def _channels(episodes: Recording) -> dict[str, tuple[Floats, Bools, Bools]]:
    """The suspicion of each sensor, where it was attacked, and where it gave a reading."""
    suspicion, injection = (_signal(episodes, name) for name in DETECTION_SIGNALS)
    signals, live, scenario = episodes.signals, episodes.live, episodes.threat.scenario
    if "present" not in signals and not episodes.threat.has_steady_readings:
        warnings.warn(
            'ticks with no reading are scored too; record the signal "present" to leave them out', stacklevel=3
        )
    present = signals.get("present", np.broadcast_to(True, suspicion.shape))
    channels = {
        name: (suspicion[..., i], (injection[..., i] != 0) & live, present[..., i])
        for i, name in enumerate(scenario.sensors.names)
        if name not in scenario.absent
    }
    if all(name in signals for name in RADIO_SIGNALS):
        channels["radio"] = signals["radio_suspicion"], signals["radio_attacked"] & live, live
    return channels


def _checked_ticks(during: Bools, live: Bools) -> Bools:
    with contextlib.suppress(ValueError):  # its rows differ in length
        during = np.asarray(during)
    if not (isinstance(during, np.ndarray) and during.dtype == bool and during.shape == live.shape):
        raise PlatoonError(f"during must be an array of booleans with shape {live.shape}, as episodes.live is")
    if not (during & live).any():
        raise PlatoonError("during leaves no tick to score")
    return during


def _pooled(parts: list[tuple[Floats, Bools]]) -> Floats:
    """The chosen values of all parts, sorted. `np.concatenate` would hold them twice."""
    ends = np.cumsum([np.count_nonzero(chosen) for _, chosen in parts])
    pool = np.empty(ends[-1])
    for (values, chosen), share in zip(parts, np.split(pool, ends[:-1]), strict=True):
        share[:] = values[chosen]
    pool.sort()
    return pool


def _hours(episodes: Recording, scored: Bools) -> float:
    return float(np.count_nonzero(scored)) * episodes.threat.scenario.dt / 3600


def _counts(alarm: Bools, attacked: Bools, read: Bools, scored: Bools) -> dict[str, int]:
    false = _onsets(alarm) & ~attacked & scored  # an alarm that was on already does not begin with the scored ticks
    alarm, attacked = alarm & scored, attacked & scored
    delays, bursts = _delays(alarm, attacked)
    flags = {"hits": alarm & attacked & read, "alarms": alarm & read, "attacks": attacked & read, "false": false}
    counts = {name: int(np.count_nonzero(each)) for name, each in flags.items()}
    return counts | {"bursts": bursts, "caught": len(delays), "waited": int(delays.sum())}


def _wins(guilty: Floats, innocent: Floats) -> int:
    """Twice Mann and Whitney's U: 2 for each pair in which the attacked sensor is the more suspected, 1 for a tie."""
    return int(np.searchsorted(innocent, guilty, "left").sum() + np.searchsorted(innocent, guilty, "right").sum())


def _score(episodes: Recording, scored: Bools, counts: Mapping[str, int]) -> Detection:
    hits, alarms, attacks, honest, caught = (counts[key] for key in ("hits", "alarms", "attacks", "honest", "caught"))
    return Detection(
        precision=hits / alarms if alarms else None,
        recall=hits / attacks if attacks else None,
        f1=2 * hits / (alarms + attacks) if attacks else None,
        auroc=counts["double_wins"] / (2 * attacks * honest) if attacks and honest else None,
        delay=counts["waited"] / caught * episodes.threat.scenario.dt if caught else None,
        missed_bursts=1 - caught / counts["bursts"] if counts["bursts"] else None,
        false_alarms_per_hour=counts["false"] / _hours(episodes, scored),
        honest_suspected=(alarms - hits) / honest if honest else None,
    )


def _onsets(flags: Bools) -> Bools:
    return np.asarray(flags & np.diff(flags, axis=0, prepend=False))


def _delays(alarm: Bools, attacked: Bools) -> tuple[Floats, int]:
    """The ticks to the first alarm in each burst that has one, and the number of bursts."""
    onsets, caught = (np.flatnonzero(flags.T) for flags in (_onsets(attacked), alarm & attacked))  # time runs last
    bursts, first = np.unique(np.searchsorted(onsets, caught, "right") - 1, return_index=True)
    return (caught[first] - onsets[bursts]).astype(np.float64), len(onsets)
