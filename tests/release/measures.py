"""What is pinned of a release. `record.py` stores these measures, and the tests take them again.

This file runs against the release too, so it uses released names alone.
"""

import importlib
import inspect
import shlex

import gymnasium as gym
import numpy as np
from typer.main import get_command

from adversaries import Recipe, train_attacker
from baselines.fitting import fit_detector
from platoon_bench.cli import app
from platoon_env import Attack, make_scenario, run_episodes
from platoon_env.envs.duel import DuelEnv
from platoon_env.envs.sb3 import make_vec_env

SHORT = make_scenario("road", duration=6)
WORLDS = {
    "road": make_scenario("road", duration=40),
    "lab": make_scenario("lab", duration=30),
    "string": make_scenario("road", duration=30, vehicles=4, target=3, leader="stop-and-go", command_delay=1),
}
ATTACKS = {
    "none": Attack("none"),
    "step": Attack("step", "y1,y7,y4", options={"amplitude": 3}),
    "phantom": Attack("phantom", "y1,y6", options={"start": 2}),
    "random": Attack("random"),
    "oco-breaker": Attack("oco-breaker"),
}
ENV_IDS = ("PlatoonAttack-v0", "PlatoonPhantom-v0", "PlatoonDetect-v0")
BENCH = shlex.split("bench --quick --set duration=6 --only oco --threats gap --attackers scripts,ppo --episodes 2")
DATASET = shlex.split("dataset --set duration=3 --episodes 3 --attack step --option start=1")


def results(world, defense):
    return {name: run_episodes(WORLDS[world], defense, attack, [0, 1]).metrics for name, attack in ATTACKS.items()}


def replay(defense="oco", attack="none", scenario=SHORT):
    return run_episodes(scenario, defense, attack, [0, 1]).metrics


def steps(env, first, count=4):
    """Observations and rewards under fixed actions, from step number `first`."""
    seen = []
    for step in range(first, first + count):
        if isinstance(env, DuelEnv):
            answer = env.step({agent: _action(env.action_space(agent).shape, step) for agent in env.agents})
            seen.append([np.hstack(list(part.values())).tolist() for part in answer[:2]])
            continue
        batch = (env.num_envs,) if hasattr(env, "step_wait") else ()
        observation, reward = env.step(_action(batch + env.action_space.shape, step))[:2]
        seen.append([observation.tolist(), np.asarray(reward).tolist()])
    return seen


def _action(shape, step):
    return (0.3 + 0.3 * np.sin(step + np.arange(np.prod(shape)))).reshape(shape).astype(np.float32)


def opening(env_id, knowledge):
    env = gym.make(env_id, knowledge=knowledge)
    return {"first": env.reset(seed=3)[0].tolist(), "steps": steps(env, 0)}


def running_envs(defenses):
    """One env of each form, and one for each defence, four steps into an episode."""
    envs = {name: gym.make(ENV_IDS[0], scenario=SHORT, defense=name, budget=1).unwrapped for name in defenses}
    envs["phantom"] = gym.make(ENV_IDS[1], scenario=SHORT, objective="sickness", suspicion_penalty=1)
    envs["detect"] = gym.make(ENV_IDS[2], scenario=SHORT)
    envs["vector"] = gym.make_vec(ENV_IDS[1], 2, scenario=make_scenario(SHORT, vehicles=3, duration=3))
    envs["duel"] = DuelEnv(SHORT)
    for env in envs.values():
        env.reset(seed=5)
    envs["sb3"] = make_vec_env(ENV_IDS[0], 2, scenario=SHORT)
    envs["sb3"].seed(5)
    envs["sb3"].reset()
    for env in envs.values():
        steps(env, 0)
    return envs


def train(out, progress):
    recipe = Recipe(steps=2048, envs=16, round_steps=1024, validation_episodes=2)
    return train_attacker(SHORT, "oco", "y1", recipe, out, progress=progress)


def fit(out, progress):
    return fit_detector("karmakar-trust", out, [SHORT], episodes=2, rounds=2, progress=progress)


def described(thing):
    """How a function or class is called, with a class's own methods and fields."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return {}
    calls = {"": _parameters(thing)}
    if inspect.isclass(thing):
        own = [
            each for each in thing.__mro__ if each.__module__.partition(".")[0] == thing.__module__.partition(".")[0]
        ]
        for name in sorted({name for each in own for name in vars(each) if not name.startswith("_")}):
            member = inspect.getattr_static(thing, name)
            calls[name] = _parameters(member) if inspect.isfunction(member) else None
    return calls


def _parameters(function):
    """Each as [name, kind, default]. A default that is not plain data stands as "…", and none as "required"."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "…"

    return [[each.name, each.kind.name, default(each.default)] for each in parameters]


def offered(path):
    """What a module offers: its `__all__`, or else the public functions and classes that it defines."""
    module = importlib.import_module(path)
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == path]
    return getattr(module, "__all__", [name for name in own if not name.startswith("_")])


def flags():
    """Each command's flags, with their defaults."""
    return {
        name: {flag: repr(str(each.default)) for each in command.params for flag in each.opts}
        for name, command in get_command(app).commands.items()
    }
