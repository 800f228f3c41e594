"""Trains an attacker against a defence."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Protocol

import gymnasium

from adversaries.harm import harm
from adversaries.learning.learned import NAME, Attacker
from adversaries.learning.policy_search import PolicySearch
from adversaries.learning.probes import defense_fingerprint
from adversaries.learning.progress import Board, Progress, check_tensorboard
from adversaries.learning.recipe import ENV_IDS, Recipe
from platoon_env.episodes import run_episodes
from platoon_env.kernels import split_seeds
from platoon_env.protocols import DEFAULT_SENSORS, Threat
from platoon_env.registry import DefenseSource, name_of
from platoon_env.scenarios import ScenarioSource, make_scenario
from platoon_env.storage import Checkpoint, Part, Policy, as_folder, checkpoint_name, claiming, one_thread, reading

_ENV_OPTIONS = ("budget", "knowledge", "objective", "suspicion_penalty", "push", "at_once")
_WON = 0.99  # of the validation episodes crash


class Learner(Protocol):
    """What `train_attacker` needs of an algorithm."""

    parts: dict[str, Part]  # of its checkpoint

    def begin(self, stream: int, record: Progress) -> None:
        """Get ready to play this stream of training seeds, and to tell `record` of each step."""

    def learn(self, steps: int) -> None:
        """Train for at least so many more steps."""

    def keep(self) -> None:
        """Note that the present policy is the best so far."""

    def policy(self, best: bool = False) -> Policy:
        """The present policy, or the one that was kept."""


def train_attacker(
    scenario: ScenarioSource = "road",
    defense: DefenseSource = "oco",
    sensors: str | Iterable[str] = DEFAULT_SENSORS,
    recipe: Recipe | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    tensorboard: bool = False,
) -> Attacker:
    """Train in rounds on the "train" seeds, and return the round's policy that did most harm on "validation" seeds.

    With `out`, each round leaves a checkpoint, the best attacker so far and `progress.csv` in that folder, and an
    unfinished run resumes, unless the defence has changed. `tensorboard` logs there too. `progress` is told the steps
    done and the steps in all.

    >>> train_attacker("road", "average", "y1", Recipe("cma", steps=1, validation_episodes=4)).sensors
    ('y1',)
    """
    world, folder = make_scenario(scenario), None if out is None else as_folder(out)
    names, recipe = world.sensors.named(sensors), recipe or Recipe()
    if tensorboard:
        check_tensorboard(folder)
    total = recipe.steps
    settings: dict[str, Any] = {"scenario": world.describe(), "defense": name_of(defense), "sensors": names}
    settings |= dataclasses.asdict(recipe)
    options = {key: settings[key] for key in _ENV_OPTIONS}
    make_learner = _learner_for(recipe, options | {"scenario": world, "defense": defense, "sensors": names})
    fingerprint = None
    with contextlib.suppress(Exception):  # a defence that fails in the probe may yet stand the training
        fingerprint = defense_fingerprint(Threat(world, names, recipe.budget), defense) if folder else None
    start = {"steps": 0, "best_harm": -1.0, "stale_rounds": 0}
    validation = split_seeds("validation", recipe.validation_episodes, recipe.seed)

    def attacker_of(policy: Policy) -> Attacker:
        terms = recipe.steering, names, recipe.budget, recipe.knowledge, recipe.push
        return Attacker(
            policy, *terms, settings, recipe.at_once, len(world.targets), world.sensors.names if world.devices else None
        )

    with claiming(folder), contextlib.nullcontext() if recipe.algo == "cma" else one_thread():
        checkpoint = Checkpoint(folder, NAME, settings, overwrite, start, {"defence": fingerprint})
        learner = make_learner()
        state = checkpoint.restore(learner.parts)
        with reading((folder or Path()) / f"{checkpoint_name(NAME)}.json"):
            record = Progress(state.get("rows", ()), int(state["steps"]), total)
            learner.begin((recipe.seed + record.steps) % 2**32, record)  # a resumed run meets new episodes
        workspace = folder and checkpoint.workspace(folder / f"{NAME}.json")
        checkpoint.save(learner.parts, state)
        if folder and workspace:
            record.write(workspace if record.rows else folder)  # a new run moves old logs aside
            record.board = Board(folder, record.steps) if tensorboard else None

        while record.steps < total and state["stale_rounds"] != recipe.patience and not _has_won(recipe, record):
            if progress:
                progress(record.steps, total)
            learner.learn(min(recipe.round_steps, total - record.steps))
            trial = run_episodes(world, defense, attacker_of(learner.policy()), validation)
            score = float(harm(trial, recipe.objective).mean())
            record.validated(trial.summary["crash_rate"], score)
            state |= {"steps": record.steps, "stale_rounds": state["stale_rounds"] + 1}
            if score > state["best_harm"]:
                state["best_harm"], state["stale_rounds"] = score, 0
                learner.keep()
            checkpoint.save(learner.parts, state | {"rows": record.rows})
            if workspace:
                record.write(workspace)
                attacker_of(learner.policy(best=True)).save(workspace)

        best = attacker_of(learner.policy(best=True))
        if folder:
            best.save(folder)
            record.write(folder)
        checkpoint.finish()
    if progress:
        progress(total, total)
    return best


def _learner_for(recipe: Recipe, options: dict[str, Any]) -> Callable[[], Learner]:
    """The env is made at once, so that its options are refused before a folder is touched."""
    if recipe.algo == "cma":
        batch: Any = gymnasium.make_vec(ENV_IDS[recipe.steering], recipe.envs, **options)
        return functools.partial(PolicySearch, batch.game, recipe)
    from adversaries.learning.algorithms import Sb3Learner  # these two load torch
    from platoon_env.envs import make_vec_env

    return functools.partial(Sb3Learner, make_vec_env(ENV_IDS[recipe.steering], recipe.envs, False, **options), recipe)


def _has_won(recipe: Recipe, record: Progress) -> bool:
    """Whether the run has little left to gain. Other runs go on to find sooner crashes."""
    crash_rate = record.rows[-1].validation_crash_rate if record.rows else None
    is_searching = recipe.algo == "cma" or recipe.steering == "puppet"
    return is_searching and recipe.objective == "collision" and (crash_rate or 0) >= _WON
