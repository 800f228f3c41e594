"""Every car's signals in whole episodes, for `platoon run --csv` and `--video`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from platoon_env.attack import Attack
from platoon_env.episodes import Episodes, Probe, by_platoon, run_episodes
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import GAP, Scenario
from platoon_env.simulation import Simulator
from platoon_env.storage import replacing

STATE_COLUMNS = ("spacing_error", "speed", "acceleration", "speed_difference", "acceleration_ahead")


def _by_follower(simulator: Simulator, rows: NDArray[Any]) -> NDArray[Any]:
    return np.reshape(rows, (-1, simulator.n, *rows.shape[1:])).swapaxes(0, 1)


def _blank(simulator: Simulator, unless: Any = None) -> NDArray[Any]:
    return np.full(simulator.runner.n, np.nan if unless is None else unless, np.float64)


# Each is (episodes, cars or followers, …), at the end of a tick.
_PROBES: dict[str, Probe] = {
    "speed": lambda simulator: simulator.platoons.speed.T,
    "acceleration": lambda simulator: simulator.platoons.acceleration.T,
    "command": lambda simulator: simulator.platoons.command.T,
    "gap": lambda simulator: simulator.platoons.gap.T,
    "readings": lambda simulator: _by_follower(simulator, simulator.given.T),
    "present": lambda simulator: _by_follower(simulator, simulator.last_present.T),
    "beacon": lambda simulator: simulator.beacons.T,
    "beyond": lambda simulator: simulator.beyond.T,
    "speed_difference": lambda simulator: _by_follower(simulator, simulator.platoons.state[3]),
    "spacing_error": lambda simulator: _by_follower(simulator, simulator.platoons.state[0]),
    "estimate": lambda simulator: _by_follower(simulator, simulator.last_verdict.estimate),
    "suspicion": lambda simulator: _by_follower(simulator, simulator.last_verdict.suspicion),
    "used": lambda simulator: _by_follower(simulator, np.asarray(simulator.last_verdict.used, bool)),
    "suspicion_radio": lambda it: _by_follower(it, it.runner.radio_suspicion if it.runner.judges_radio else _blank(it)),
    "assumptions_broken": lambda it: _by_follower(it, _blank(it, it.runner.assumptions_broken)),
    "left_behind": lambda simulator: simulator.platoons.excused.T,
    "injection": by_platoon(lambda simulator: simulator.channel_injection),  # of the targets
    "ceiling_acts": by_platoon(lambda simulator: simulator.ceiling_acts),
}


def record_platoon(scenario: Scenario, defense: DefenseSource, attack: Attack, seeds: Iterable[int]) -> Episodes:
    """The episodes, with the signals that `write_signals` and `write_video` need."""
    return run_episodes(scenario, defense, attack, seeds, _PROBES)


def write_signals(path: Path, episodes: Episodes) -> None:
    """One row for each episode, tick and car. What the leader does not have, such as a gap, is left blank."""
    import pandas as pd

    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for row in range(len(episodes.metrics)):
            pd.DataFrame(_columns(episodes, row)).to_csv(file, header=not row, index=False, lineterminator="\n")


def _columns(episodes: Episodes, row: int) -> dict[str, Any]:
    scenario, live = episodes.threat.scenario, episodes.live[:, row]
    signals = {name: signal[live, row] for name, signal in episodes.signals.items()}
    (ticks, cars), sensors = signals["speed"].shape, scenario.sensors

    def of_followers(values: NDArray[Any]) -> NDArray[Any]:
        return np.hstack([np.full((ticks, 1), np.nan), values]).ravel()

    columns: dict[str, Any] = {
        "seed": episodes.metrics[row]["seed"],
        "time": np.repeat((np.arange(1, ticks + 1) * scenario.dt).round(9), cars),
        "vehicle": np.tile(np.arange(1, cars + 1), ticks),
    }
    columns |= {name: signals[name].ravel() for name in ("speed", "acceleration", "command")}
    columns |= {name: of_followers(signals[name]) for name in ("gap", "spacing_error")}
    columns |= {f"estimated_{name}": of_followers(signals["estimate"][..., i]) for i, name in enumerate(STATE_COLUMNS)}
    columns |= {f"suspicion_{name}": of_followers(signals["suspicion"][..., i]) for i, name in enumerate(sensors.names)}
    if scenario.cut_ins:
        is_there, speed_ahead = signals["beyond"] > 0, signals["speed"][:, 1:] + signals["speed_difference"]
        columns["gap_to_member"] = of_followers(signals["gap"] + signals["beyond"])
        columns["stranger_speed"] = of_followers(np.where(is_there, speed_ahead, np.nan))
        columns["left_behind"] = of_followers(signals["left_behind"])
    injection = np.zeros((ticks, cars, len(sensors.channels)))
    injection[:, np.array(scenario.targets) - 1] = signals["injection"].reshape(ticks, -1, len(sensors.channels))
    columns |= {f"injection_{sensors.channels[each]}": injection[..., each].ravel() for each in episodes.threat.columns}
    readings = signals["readings"] + scenario.standstill * (sensors.kinds == GAP)
    readings[~signals["present"]] = np.nan
    fitted = [(i, name) for i, name in enumerate(sensors.names) if name not in scenario.absent]
    columns |= {f"reading_{name}": of_followers(readings[..., i]) for i, name in fitted}
    for i, name in enumerate(("command_ahead", "beacon_speed", "beacon_age")):
        columns[name] = of_followers(signals["beacon"][..., i])
    columns |= {f"used_{name}": of_followers(signals["used"][..., i]) for i, name in fitted}
    optional = ("suspicion_radio", "assumptions_broken")
    return columns | {name: of_followers(signals[name]) for name in optional if not np.isnan(signals[name]).all()}
