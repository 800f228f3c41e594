"""The table of our attackers. They run in its order: the cheap ones, and then the costly ones, strongest first."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

from platoon_bench.leaderboard import attack_builders
from platoon_env.protocols import Knowledge

Effort = dict[str, Any]


class Kind(NamedTuple):
    """One attacker. `runner.py` says where it is needless."""

    prepare: Callable[..., list[attack_builders.Entry]]  # of a task and the effort
    full: Effort
    quick: Effort
    runs: Literal["always", "in full", "on request"] = "on request"
    knowledge: Knowledge = "sensors"
    costly: bool = True  # so it is kept for defences that have no proof, and that have yielded
    learns: bool = False  # against each defence
    moves: bool = True  # whether what it has found tries every choice of sensors
    follows: str = ""  # an attacker that finds a first crash more surely; where that found none, this one is needless


def _learner(algo: str, steering: str, full: Effort, runs: Any = "on request") -> Kind:
    prepare = partial(attack_builders.learner, algo=algo, steering=steering)
    quick = _rounds(1, 200_000, 8) if algo == "cma" else {"steps": 32_768, "validation_episodes": 8}
    return Kind(prepare, full, quick, runs, "full" if steering == "puppet" else "sensors", learns=True)


def _rounds(rounds: int, steps: int, validation_episodes: int) -> Effort:
    return {"steps": rounds * steps, "round_steps": steps, "validation_episodes": validation_episodes}


def _search(generations: int, population: int, episodes: int) -> Effort:
    return {"generations": generations, "population": population, "episodes": episodes}


_PATIENT = {"steps": 393_216, "patience": 1, "validation_episodes": 64}
_BRIEF = {"steps": 65_536, "validation_episodes": 16}
_MANY_UPDATES = {"hyper": {"gradient_steps": 32}}  # for each step of the 128 envs: about 16,000 in all
SCOUT = "cma-scout"
ATTACKERS = {
    "scripts": Kind(attack_builders.scripts, {}, {}, "always", costly=False),
    "pretrained": Kind(attack_builders.pretrained, {}, {}, costly=False),
    "free-form": Kind(attack_builders.free_form, _search(12, 48, 1), _search(4, 24, 1), "always", costly=False),
    SCOUT: _learner("cma", "puppet", _rounds(1, 250_000, 16), "in full")._replace(
        prepare=partial(attack_builders.scout, algo="cma", steering="puppet"), costly=False
    ),
    "cma-puppet": _learner("cma", "puppet", _rounds(16, 500_000, 128), "always"),  # as long as `train`'s
    "ppo-puppet": _learner("ppo", "puppet", _rounds(6, 131_072, 128), "in full")._replace(follows="cma-puppet"),
    "search": Kind(attack_builders.tuned_scripts, _search(8, 8, 4), _search(2, 4, 1), "in full"),
    "ppo-ghost": _learner("ppo", "ghost", _PATIENT),
    "ppo": _learner("ppo", "phantom", _PATIENT),
    "ppo-raw": _learner("ppo", "raw", _BRIEF),
    "planner": Kind(attack_builders.planner, {"plans": 64}, {"plans": 16}, knowledge="full", moves=False),
    "sac": _learner("sac", "phantom", _BRIEF | _MANY_UPDATES),
    "td3": _learner("td3", "phantom", _BRIEF | _MANY_UPDATES),
}
