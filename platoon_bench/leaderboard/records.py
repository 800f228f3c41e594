"""The records of `results.json`. Their keys are also the columns of the CSV files."""

from typing import Any, Literal, TypedDict

from platoon_env.protocols import Knowledge


class Replay(TypedDict):
    """One episode, as `platoon run` takes it."""

    attack: str
    own_attack: int | None  # its number in the plan, if it is a user's
    sensors: str
    budget: float
    at_once: int | None
    seed: int
    options: dict[str, Any]


class Where(TypedDict):
    """One defence under one threat, in one world."""

    scenario: str
    defense: str
    threat: str


class Single(Where):
    """One attack on its own."""

    attack: str
    family: str
    sensors: str
    trained: bool
    knowledge: Knowledge
    crash_rate: float
    split_rate: float
    time_to_crash: float | None
    max_spacing_error: float
    ride_comfort: float


class Row(Where):
    """The worst that all attacks did. Errors and comfort take the worst attack on each seed for that measure."""

    crash_rate: float
    crash_rate_low: float
    crash_rate_high: float
    sensors_crash_rate: float | None  # under the attackers that see only their own sensors, if any played
    knowledge: Knowledge | None  # what an attacker had to see for the whole crash rate; None with no crash
    zero: Literal["proven", "unbroken"] | None
    split_rate: float
    broken_rate: float  # episodes that crash or split
    time_to_crash: float | None
    impact_speed: float | None
    min_gap: float
    rms_spacing_error: float
    max_spacing_error: float
    ride_comfort: float
    detection_f1: float | None
    threshold_matched: bool  # if not, that score is of a defence that is never in alarm
    bound: float | None
    collision_free: bool
    certified_gap: float | None
    certificate_broken: bool
    clean_crash_rate: float
    clean_rms_spacing_error: float
    clean_ride_comfort: float
    clean_mean_time_gap: float | None
    clean_cars_per_hour: float | None
    clean_false_alarms_per_hour: float
    clean_honest_suspected: float | None
    microseconds_per_step: float
    worst_attack: str
    mean_harm: float
    worst_harm: float
    worst_episode: Replay
    replay: str  # the command
    complete: bool  # whether every attacker ran, or was needless
    skipped: str
    may_crash_sooner: bool  # under an attacker that was left out
    flags: str  # why it may be too kind


class Standing(TypedDict):
    """One defence in one world. The rates are means over its threats and unattacked driving."""

    scenario: str
    defense: str
    rank: int | None  # None for a yardstick
    crash_rate: float
    broken_rate: float  # episodes that crash or split
    time_gap: float | None  # s, with no attack
    cars_per_hour: float | None
    outranked_by: list[str]
