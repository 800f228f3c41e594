"""Hardens a fitted detector: fresh attackers are trained against it, and it is fitted again on all of them."""

import copy
import functools
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from adversaries import Attacker, Recipe, load_attacker, train_attacker
from adversaries.learning.learned import NAME as ATTACKER
from adversaries.learning.probes import defense_fingerprint
from adversaries.team import together
from adversaries.threats import at_once_of, choices_of
from baselines.fitting import describe_worlds, evaluate, train_once
from baselines.fitting_data import Sequences, collect, default_worlds, joined, record, with_poorer_cars
from baselines.learned import Fitted
from platoon_bench.detectors.training_attacks import Case, ghosts, puppets
from platoon_bench.reports.outputs import check_empty
from platoon_env import Attack, PlatoonError, make_scenario, platoon_model, run_episodes, split_seeds
from platoon_env.detection import FITTED_KINDS, NAME, sensors_entry
from platoon_env.errors import check_type
from platoon_env.kernels import MAX_STREAM
from platoon_env.limits import checked_count
from platoon_env.protocols import DefenseFactory
from platoon_env.registry import DEFENSES, DefenseSource, name_of
from platoon_env.scenarios import Scenario, ScenarioSource
from platoon_env.storage import (
    Checkpoint,
    Part,
    as_folder,
    as_numpy,
    claiming,
    is_finished,
    one_thread,
    reading,
    save_model,
)

ROUNDS, EPISODES, STEPS = 10, 1200, 1_000_000
POOL = "pool"  # the folder of the attackers
_STREAMS = 64  # of seeds for each run, one a round; they are counted from the far end, where users pick none
_TICKS, _PASSES, _LEARNING_RATE = 500, 2, 3e-3
_TRIAL = 50  # validation episodes behind each figure of a round


class Round(NamedTuple):
    """How the detector did on validation seeds, after so many rounds of fitting."""

    round: int
    crash_rate: float  # under the attackers that were then trained against it, on their best choice of sensors
    honest_suspected: float  # with no attack
    false_alarms_per_hour: float


def harden(
    defense: DefenseSource,
    out: str | os.PathLike[str],
    scenario: ScenarioSource = "road",
    threats: str | Sequence[str] = "minority",
    rounds: int = ROUNDS,
    episodes: int = EPISODES,
    steps: int = STEPS,
    seed: int = 0,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[Round]:
    """Harden `ko-lstm`, `karmakar-trust` or a fitted one's folder. An unfinished run resumes.

    Each round trains a puppet for `steps` under each threat, and fits on `episodes`. The folder `out` then holds a
    saved detector, and the puppets in `pool`. The result has a row for the start, and one for each round.
    """
    world, folder = make_scenario(scenario), as_folder(out)
    world.check_one_target("hardening a detector")
    rounds, episodes = checked_count("rounds", rounds, 1, 50), checked_count("episodes", episodes, 10, 20_000)
    steps, seed = checked_count("steps", steps, 1, 10**12), checked_count("seed", seed, 0, 10**6)
    choices, first = _choices(threats, world), DEFENSES.find(defense)
    if not isinstance(start := DEFENSES.make(defense, platoon_model(world), 1), Fitted):
        raise PlatoonError(
            f"{name_of(defense)} cannot be fitted, unlike {' and '.join(FITTED_KINDS)}; train a detector of your own "
            'against a pool of attackers, as in "Your own detector" in docs/hardening.md'
        )
    worlds = default_worlds() if world == make_scenario("road") else with_poorer_cars(world)
    stored = {"kind": start.kind, "fitted_for": describe_worlds(worlds)} | sensors_entry(world.sensors.names)
    settings = {"threats": list(choices), "rounds": rounds, "episodes": episodes, "steps": steps, "seed": seed}
    whole_settings = settings | {"defense": name_of(defense), "scenario": world.describe()}
    behaviour = {"defence": defense_fingerprint(Attack("random").threat(world), defense)}
    network = copy.deepcopy(start.network)
    optimizer = torch.optim.AdamW(network.parameters())
    parts: dict[str, Part] = {"network": network, "optimizer": optimizer}

    def as_fitted_now() -> DefenseFactory:
        return functools.partial(type(start), weights=(folder, stored, as_numpy(network)))

    with claiming(folder), one_thread(), torch.random.fork_rng():
        checkpoint = Checkpoint(folder, NAME, whole_settings, overwrite, behaviour=behaviour)
        if not (state := checkpoint.restore(parts)) and (folder / POOL).exists():
            check_empty(folder / POOL, overwrite)
        workspace = checkpoint.workspace(folder / POOL)
        with reading(folder):
            rows = [Round(*row) for row in state.get("rows", ())]
        checkpoint.save(parts, {"rows": rows})
        for number in range(len(rows), rounds + 1):
            if progress:
                progress(number, rounds + 1)
            stream = MAX_STREAM - _STREAMS * seed - number
            present = as_fitted_now()
            recipe = Recipe("cma", steps, stream, steering="puppet", round_steps=-(-steps // 4), validation_episodes=32)
            cases: list[Case] = []
            for threat, own in choices.items():
                pool = _with_a_new_puppet(workspace / POOL / threat, number, world, present, own, recipe)
                cases += [Case(pool, choice) for choice in own]
            rows.append(Round(number, *_trial(world, present, cases, stream)))
            if number < rounds:  # the last attackers only judge it
                torch.manual_seed(stream)
                optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - number / rounds)
                data = _training_data(world, worlds, present, first, cases, episodes, stream)
                for _ in range(_PASSES):
                    train_once(network, optimizer, data)
            checkpoint.save(parts, {"rows": rows})
        notes: dict[str, Any] = {"hardened": settings | {"by_round": [row._asdict() for row in rows]}}
        notes["test"] = evaluate(network, collect(worlds, as_fitted_now(), split_seeds("test", episodes // 3)))
        save_model(folder, NAME, stored | notes, as_numpy(network))
        if workspace != folder and (workspace / POOL).exists():  # the old pool goes with the workspace
            if (folder / POOL).exists():
                (folder / POOL).rename(Path(tempfile.mkdtemp(dir=workspace), POOL))
            (workspace / POOL).rename(folder / POOL)
        checkpoint.finish()
    if progress:
        progress(rounds + 1, rounds + 1)
    return rows


def _choices(threats: str | Sequence[str], world: Scenario) -> dict[str, list[tuple[str, ...]]]:
    check_type("threats", threats, Sequence, "names such as 'minority,gap'")
    names = threats.replace(",", " ").split() if isinstance(threats, str) else threats
    if not (choices := {name: choices_of(name, world) for name in names}):
        raise PlatoonError("threats is empty; name one, such as minority")
    for name, own in choices.items():
        if others := [channel for channel in own[0] if channel not in world.sensors.names]:
            raise PlatoonError(f"the threat {name} holds {others[0]}, but a fitted detector suspects only sensors")
        if at_once_of(name, world.sensors):
            raise PlatoonError(f"the liar of {name} moves, and these puppets do not; harden against minority")
        Attack(sensors=own[0]).threat(world)  # refuses what the car has not
    return choices


def _with_a_new_puppet(
    stem: Path, number: int, world: Scenario, detector: DefenseFactory, choices: list[tuple[str, ...]], recipe: Recipe
) -> list[Attacker]:
    """A threat's puppets up to this round's. The choices take turns, in strides that change both gap and speed."""
    places = [stem.with_name(f"{stem.name}-{each:02d}") for each in range(number + 1)]
    if not is_finished(places[-1], ATTACKER):
        train_attacker(world, detector, choices[4 * number % len(choices)], recipe, places[-1])
    return [load_attacker(place) for place in places]


def _trial(world: Scenario, detector: DefenseFactory, cases: list[Case], stream: int) -> tuple[float, float, float]:
    attacks = [Attack(pool[-1], choice) for pool, choice in cases]
    seeds = split_seeds("validation", 2 * _TRIAL, stream)[_TRIAL:]  # the first have chosen the puppet's policy
    played = run_episodes(world, detector, together(attacks, world), [*seeds] * len(attacks)).metrics
    crashed = np.reshape([each["collisions"] > 0 for each in played], (len(attacks), -1))
    clean = run_episodes(world, detector, seeds=seeds).summary
    return float(crashed.mean(axis=1).max()), clean["honest_suspected"] or 0.0, clean["false_alarms_per_hour"] or 0.0


def _training_data(
    world: Scenario,
    worlds: list[Scenario],
    present: DefenseFactory,
    first: DefenseFactory,
    cases: list[Case],
    episodes: int,
    stream: int,
) -> Sequences:
    """The first detector drives in some, so that the network goes on seeing how to win back a car that is misled."""
    random, tenth = np.random.default_rng(stream), episodes // 10
    seeds = split_seeds("train", 10**6, stream)[::-1]  # the puppet has learned on the first
    data, used = [collect(worlds, present, seeds[: 4 * tenth], _TICKS)], 4 * tenth
    for detector, (attack, count) in (
        (present, (Attack(), tenth)),
        (present, puppets(cases, world, 3 * tenth, random)),
        (first, puppets(cases, world, tenth, random)),
        (present, ghosts(cases, world, tenth, random)),
    ):
        data.append(record(world, detector, attack, seeds[used : (used := used + count)], _TICKS))
    return joined(*data)
