"""Simulated, labelled sequences for fitting the learned baselines."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import torch

from baselines.networks import features
from platoon_env.arrays import Bools
from platoon_env.attack import Attack
from platoon_env.detection import EvidenceRecorder, with_evidence
from platoon_env.episodes import run_episodes
from platoon_env.protocols import DefenseFactory
from platoon_env.scenarios import QUANTITIES, SENSORS, TRIPLES, Scenario, make_scenario
from platoon_env.simulation import Simulator

SEQUENCE_TICKS = 800
# Budgets in noise bounds: half of the data is near the noise, where detection is hard, and half reaches far past it.
_BUDGETS = (30.0, 1e6)
_MISLED = 2.0  # noise bounds between an estimate and the truth


class Sequences(NamedTuple):
    """Episodes of equal length."""

    inputs: torch.Tensor  # (ticks, episodes, features)
    attacked: torch.Tensor  # (ticks, episodes, sensors)
    telling: torch.Tensor | None = None  # (ticks, episodes): the ticks to learn from; by default all

    def filled(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Its three parts."""
        return *self[:2], torch.ones(self.inputs.shape[:2], dtype=torch.bool) if self.telling is None else self.telling


def default_worlds() -> list[Scenario]:
    """Scenarios that span the built-in ones: both noise levels, gentle and hard driving, and spells without noise."""
    return [
        make_scenario("road"),
        make_scenario("road", leader="stop-and-go"),
        make_scenario("lab", leader="hard-brake"),
        make_scenario("lab", leader="paper", start_speed_difference=0.5, noise_windows=[(40, 60)]),
    ]


def with_poorer_cars(world: Scenario) -> list[Scenario]:
    """A car that lacks sensors, and others like those behind real logs: with a lone radar, and with no radio.

    They meet no strangers, whose leaving would teach that a lone radar's step is honest. And a log cannot show the
    lasting error of a sensor that has no twin, so most of them have none.
    """
    if not (world.absent and world.sensors.are_the_nine):
        return [world]
    unheard = make_scenario(world, radio_loss=1.0, controller="acc", headway=max(world.headway, 1.5), cut_ins=0)
    plain = make_scenario(unheard, sensor_scale=0.0, sensor_bias=0.0, sensor_delay=0.0)
    kinds = (unheard, ("y6",)), (plain, ("y6", "y7")), (plain, ("y4", "y6"))
    poorer = [make_scenario(car, absent=sorted({*car.absent, *more})) for car, more in kinds if _can_lack(car, more)]
    if poorer and "y9" in world.absent and "y7" not in world.absent:  # some log a third speed, here as noisy as y7
        noise = np.broadcast_to(world.sensor_noise, 9)[[*range(8), 6]].tolist()
        poorer.append(make_scenario(poorer[-1], absent=sorted({*poorer[-1].absent} - {"y9"}), sensor_noise=noise))
    return [world, *poorer]


def _can_lack(world: Scenario, more: tuple[str, ...]) -> bool:
    return all(any(SENSORS[each] not in (*world.absent, *more) for each in triple) for triple in TRIPLES)


def collect(
    worlds: Sequence[Scenario], detector: DefenseFactory, seeds: range, ticks: int = SEQUENCE_TICKS
) -> Sequences:
    """Run random attacks against `detector`, and keep what it saw. The seeds are shared out among the worlds."""
    cases = [(world, budget) for world in worlds for budget in _BUDGETS]
    recorded = []
    for index, (world, budget) in enumerate(cases[: len(seeds)]):
        attack = Attack("random", budget=budget * max(world.sensors.values("noise").max(), 1e-6))
        recorded.append(record(world, detector, attack, seeds[index :: len(cases)], ticks))
    return joined(*recorded)


def record(world: Scenario, detector: DefenseFactory, attack: Attack, seeds: range, ticks: int) -> Sequences:
    """What `detector` saw of one attack, which goes on after a collision."""
    world.check_one_target("fitting a detector")
    world = make_scenario(world, duration=ticks * world.dt, stop_on_collision=False)
    probes = {"inputs": _seen, "attacked": lambda simulator: simulator.injection != 0, "telling": _is_telling}
    signals = run_episodes(world, with_evidence(detector), attack, seeds, probes).signals
    signals["telling"][1:] = signals["telling"][:-1].copy()  # the tick in which a lie is first believed still counts
    return Sequences._make(torch.from_numpy(signals[name]) for name in probes)


def joined(first: Sequences, second: Sequences | None = None, *more: Sequences) -> Sequences:
    """The episodes of all."""
    parts = zip(*(each.filled() for each in (first, second, *more) if each), strict=True)
    return Sequences._make(torch.cat(part, dim=1) for part in parts)


def _seen(simulator: Simulator) -> Any:
    return features(cast(EvidenceRecorder, simulator.defense).evidence)[simulator.targets]


def _is_telling(simulator: Simulator) -> Bools:
    """Once a lone sensor's lie is believed, it looks honest and its end looks like a lie. Such ticks would mislead."""
    model, telling = simulator.threat.model, np.ones(simulator.rows, bool)
    for kind in QUANTITIES[:2]:
        if len(there := model.sensors.on_board(kind)) == 1:
            error = (simulator.estimate - simulator.state) @ model.C[there[0]]
            telling &= np.abs(error) < _MISLED * model.sensor_noise[there[0]]
    return telling
