"""The score of one episode, and the summary of many."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from typing_extensions import TypedDict  # pydantic can check this one

from platoon_env.errors import PlatoonError, shown


class Metrics(TypedDict):
    """One episode's score. Figures are the target's, unless they say "anywhere".

    Of several targets, means are pooled, counts are summed, and `ride_comfort` and `msdv` are the worst one's.
    """

    seed: int
    duration: float  # s
    collisions: int  # new contacts, anywhere
    first_collision: float | None  # s
    min_gap: float  # m, anywhere
    rms_spacing_error: float  # m
    max_spacing_error: float  # m
    max_platoon_error: float  # m, the largest spacing error anywhere
    ride_comfort: float  # m/s²
    msdv: float  # m/s^1.5
    wrong_steps: int  # ticks in which the defence used an attacked sensor
    selection_f1: float  # 1 − wrong_steps / ticks
    impact_speed: float | None  # m/s, the closing speed at the first contact
    min_time_to_collision: float | None  # s, anywhere; None if no gap ever closes
    peak_braking: float  # m/s², of any car of the platoon
    mean_time_gap: float | None  # s, the mean of (gap − standstill) / speed while the target moves
    max_opening: float  # m, the most by which a gap anywhere exceeded the desired one
    max_own_opening: float  # m, the same, less the distance that a car that cut in has left behind
    split: bool  # whether that exceeded both 20 m and 1.5 s of travel
    false_alarms: int  # that begin on a channel that is not attacked, at the defence's own threshold
    honest_suspected: float | None  # the share of such channels' readings that are in alarm
    cut_ins: int  # anywhere
    reckless_newcomer: bool  # whether a stranger did what a shield's certificate assumes that none does
    assumptions_broken: bool  # whether a defence, anywhere, reported readings that its proof does not cover
    outside_assumptions: str | None  # what broke an assumption of the proof that counts devices, if anything did


class Summary(TypedDict):
    """Means over episodes, but for the extremes `min_…`, `max_…` and `peak_braking`."""

    episodes: int
    crashes: int  # episodes with a collision
    crash_rate: float
    collisions: float
    first_collision: float | None  # over the episodes that have one
    min_gap: float
    rms_spacing_error: float
    max_spacing_error: float
    max_platoon_error: float
    ride_comfort: float
    msdv: float
    wrong_steps: float
    selection_f1: float
    impact_speed: float | None
    min_time_to_collision: float | None
    peak_braking: float | None
    mean_time_gap: float | None
    splits: int  # episodes with a split
    split_rate: float
    false_alarms_per_hour: float
    honest_suspected: float | None
    cut_ins: int  # in all
    reckless_crashes: int  # those of the crashes that came in an episode with a reckless newcomer
    assumptions_broken: int  # episodes
    outside_assumptions: int  # episodes


def summarise(episodes: Sequence[Metrics]) -> Summary:
    """The summary of one or more episodes."""
    if not (
        isinstance(episodes, Sequence | np.ndarray)
        and len(episodes)
        and all(isinstance(each, Mapping) for each in episodes)
    ):
        raise PlatoonError(f"summarise needs the metrics of one or more episodes, not {shown(episodes)}")

    def known(key: str) -> list[Any]:
        """The values that are defined; scores stored by an earlier version lack some keys."""
        return [value for episode in episodes if (value := episode.get(key)) is not None]

    crash_times, impacts, time_gaps = known("first_collision"), known("impact_speed"), known("mean_time_gap")
    return Summary(
        episodes=len(episodes),
        crashes=len(crash_times),
        crash_rate=len(crash_times) / len(episodes),
        collisions=_mean([episode["collisions"] for episode in episodes]),
        first_collision=_mean(crash_times) if crash_times else None,
        min_gap=min(episode["min_gap"] for episode in episodes),
        rms_spacing_error=_mean([episode["rms_spacing_error"] for episode in episodes]),
        max_spacing_error=max(episode["max_spacing_error"] for episode in episodes),
        max_platoon_error=max(episode["max_platoon_error"] for episode in episodes),
        ride_comfort=_mean([episode["ride_comfort"] for episode in episodes]),
        msdv=_mean([episode["msdv"] for episode in episodes]),
        wrong_steps=_mean([episode["wrong_steps"] for episode in episodes]),
        selection_f1=_mean([episode["selection_f1"] for episode in episodes]),
        impact_speed=_mean(impacts) if impacts else None,
        min_time_to_collision=min(known("min_time_to_collision"), default=None),
        peak_braking=max(known("peak_braking"), default=None),
        mean_time_gap=_mean(time_gaps) if time_gaps else None,
        splits=sum(known("split")),
        split_rate=sum(known("split")) / len(episodes),
        false_alarms_per_hour=3600 * sum(known("false_alarms")) / sum(known("duration")),
        honest_suspected=_mean(known("honest_suspected")) if known("honest_suspected") else None,
        cut_ins=sum(known("cut_ins")),
        reckless_crashes=sum(bool(each["collisions"] and each.get("reckless_newcomer")) for each in episodes),
        assumptions_broken=sum(known("assumptions_broken")),
        outside_assumptions=len(known("outside_assumptions")),
    )


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values))
