"""What is pinned of a release. `record.py` stores these measures, and the tests take them again.

This file runs against the latest release too, so it uses released names alone, but for `fitting_data`.
"""

import functools
import inspect

import gymnasium as gym
import numpy as np
from typer.main import get_command

from adversaries import Recipe, train_attacker
from baselines import fitting_data
from baselines.fitting import fit_detector
from defenses import certify, shielded
from platoon_bench.cli import app
from platoon_bench.detectors import replay as replaying
from platoon_bench.detectors.hardening import harden
from platoon_env import CHANNELS, Attack, make_scenario, run_episodes
from platoon_env.envs import ENVS
from platoon_env.envs.duel import DuelEnv
from platoon_env.envs.sb3 import make_vec_env
from platoon_env.registry import ADVERSARIES, DEFENSES
from platoon_env.scenarios import CONTROLLERS, PROFILES

SHORT = make_scenario("road", duration=6)
SHORT_FIELD = make_scenario("field", duration=6)
ENV_IDS = ("PlatoonAttack-v0", "PlatoonPhantom-v0", "PlatoonDetect-v0", "PlatoonGhost-v0", "PlatoonPuppet-v0")
OPENINGS = {
    "sensors": {"knowledge": "sensors"},
    "full": {"knowledge": "full"},
    "field": {"scenario": "field"},
    "radio": {"sensors": "y1,radio,radio-speed", "knowledge": "full"},
    "motorway": {"scenario": "motorway"},
    "stock-car": {"scenario": "stock-car"},
    "targets": {"scenario": {"vehicles": 4, "target": [4, 2]}},
    # Whole triples: with a part of one, what 03f9272 showed a detector depended on uninitialised memory.
    "at-once": {"sensors": "y1,y6,y8,y2,y7,y9", "at_once": 1},
}

# A shield's gaps may tighten, so no figure that follows from them is pinned: only its proofs, and that they hold.
SHIELDS = {
    "shield": "shield",
    "shield-any": "shield-any",
    "shielded-oco": shielded("oco"),
    "shielded-any-average": shielded("average", any_honest=True, margin=1.0),
}
THREATS = {
    "minority": "y1,y2,y3,y4,y5",
    "radio": "radio,radio-speed,jam",
    "minority+radio": "y1,y2,y3,y4,y5,radio,radio-speed",
    "two-gaps": "y1,y6",
    "one-honest": "y1,y2,y3,y4,y5,y6,y7,radio,radio-speed",
    "three-gaps": "y1,y6,y8",
    "moving": "y1,y2,y3,y4,y5,y6,y7,y8,y9",
    "insider": "brake,radio,radio-speed,jam",
}
AT_ONCE = {"moving": 1}
SIGNALS = ("gap", "state", "clean_readings", "present", "stranger_ahead", "injection", "link_injection")
SIGNALS += ("brake_injection", "radio_attacked", "estimate", "used", "suspicion", "radio_suspicion", "advice")
SIGNALS += ("commands", "received")


def built_ins():
    known = {"defenses": DEFENSES.built_in, "attacks": ADVERSARIES.built_in, "leaders": PROFILES}
    known |= {"controllers": CONTROLLERS, "channels": CHANNELS, "envs": ENVS}
    return {kind: list(names) for kind, names in known.items()}


def results(cases, world, defense):
    scenario = make_scenario(cases.worlds[world])
    return {name: run_episodes(scenario, defense, attack, [0, 1]).metrics for name, attack in cases.attacks.items()}


def play(cases, case, record=()):
    """One of `cases.plays`. Strangers come early in these seeds, and each member of a pool or a team gets one."""
    world, defense, attack = case.split()
    seeds = range(8) if "pool" in attack else range(4, 8 if attack == "team" else 6)
    return run_episodes(cases.worlds[world], defense, cases.attacks[attack], seeds, record)


def digest(array):
    """Its shape, and a sum for each entry of its second axis, in which every place has a weight of its own."""
    rows = np.moveaxis(np.asarray(array, float), 1, 0).reshape(array.shape[1], -1)
    return {"shape": list(array.shape), "sums": (rows @ (2 + np.sin(np.arange(rows.shape[1])))).tolist()}


def signals(cases, case):
    """Until each episode's end. They are clipped, since advice may be infinite."""
    played = play(cases, case, SIGNALS)
    return {name: digest((signal.T.clip(-1e3, 1e3) * played.live.T).T) for name, signal in played.signals.items()}


def fitting_recording(cases, case):
    """What a network would be fitted on. The attack `collect` stands for that function's own."""
    world, defense, attack = case.split()
    world, detector = make_scenario(cases.worlds[world]), DEFENSES.find(defense)
    if attack == "collect":
        worlds = fitting_data.with_poorer_cars(world) if world.absent else fitting_data.default_worlds()
        found = fitting_data.collect(worlds, detector, range(2 * len(worlds)), 120)
    else:
        found = fitting_data.record(world, detector, cases.attacks[attack], range(4), 120)
    parts = dict(zip(("inputs", "attacked", "telling"), found.filled(), strict=True))
    parts["inputs"] = parts["inputs"].abs()  # so that single precision does not decide a sum that nearly cancels
    return {name: digest(part.numpy()) for name, part in parts.items()}


def log_replay(cases, case):
    """A defence's scores and verdicts on `drive.csv`, with the model that is measured from it or the run's own."""
    model, defense, attack, *rate = case.split()
    scenario = None if model == "measured" else cases.worlds[model]
    found = replaying.replay("drive.csv", defense, cases.attacks[attack], scenario, None, *map(float, rate))
    return {"scores": found.defenses[defense]} | {k: digest(v) for k, v in _verdicts(found.played[defense]).items()}


def _verdicts(played):
    return {name: played.signals[name] for name in ("injection", "estimate", "used", "suspicion")}


def certificates(world, defense, threats=THREATS):
    """What is proven under each threat."""
    kept = ["collision_free"]
    if defense not in SHIELDS:
        kept += ["bound", "min_gap", "string_gain", "string_stable_headway"]
    prove = functools.partial(certify, world, SHIELDS.get(defense, defense))
    found = {threat: prove(THREATS[threat], at_once=AT_ONCE.get(threat)) for threat in threats}
    return {threat: {key: getattr(each, key) for key in kept} for threat, each in found.items()}


def crashes(world, defense, threat):
    """Of four episodes, in which ghosts from faint to loud pull away on all of the threat's channels."""
    attack = Attack("ghost", THREATS[threat], options={"push": [0.1, 0.5, 2, 4], "start": 1})
    scenario = make_scenario(world, duration=70 if world == "emergency" else 30)
    return run_episodes(scenario, SHIELDS.get(defense, defense), attack, range(4)).summary["crashes"]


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


def opening(env_id, variant):
    radio = {"suspect_radio": True} if (env_id, variant) == (ENV_IDS[2], "radio") else {}
    env = gym.make(env_id, **OPENINGS[variant], **radio)
    return {"first": env.reset(seed=3)[0].tolist(), "steps": steps(env, 0)}


def field_and_radio_envs(defenses):
    """Envs with ghosts, an attacked or lossy radio, other controllers and real cars' errors."""
    on_radio = {"sensors": "y1,radio,jam", "budget": 1}
    envs = {f"{name} field": gym.make(ENV_IDS[3], scenario=SHORT_FIELD, defense=name) for name in defenses}
    envs["ghost"] = gym.make(ENV_IDS[3], scenario=SHORT, sensors="y1,y4,y5,radio", objective="split")
    envs["radio"] = gym.make(ENV_IDS[0], scenario=SHORT, defense="guarded", **on_radio)
    envs["detect radio"] = gym.make(ENV_IDS[2], scenario=SHORT_FIELD, adversary="free-form", suspect_radio=True)
    envs["duel radio"] = DuelEnv(SHORT_FIELD, "y1,radio", steering="ghost", suspect_radio=True)
    envs["vector field"] = gym.make_vec(ENV_IDS[3], 2, scenario=make_scenario(SHORT_FIELD, vehicles=3, duration=3))
    lossy = make_scenario(SHORT, vehicles=3, controller="path", standstill=10, radio_loss=0.3, radio_delay=0.2)
    envs["path lossy"] = gym.make(ENV_IDS[0], scenario=lossy, defense="average", **on_radio)
    return envs


def running_envs(defenses, others=None):
    """One env of each form, one for each defence, and the `others`, four steps into an episode."""
    envs = {name: gym.make(ENV_IDS[0], scenario=SHORT, defense=name, budget=1).unwrapped for name in defenses}
    envs["phantom"] = gym.make(ENV_IDS[1], scenario=SHORT, objective="sickness", suspicion_penalty=1)
    envs["detect"] = gym.make(ENV_IDS[2], scenario=SHORT)
    envs["vector"] = gym.make_vec(ENV_IDS[1], 2, scenario=make_scenario(SHORT, vehicles=3, duration=3))
    envs["duel"] = DuelEnv(SHORT)
    envs |= others or {}
    for env in envs.values():
        env.reset(seed=5)
    envs["sb3"] = make_vec_env(ENV_IDS[0], 2, scenario=SHORT)
    envs["sb3"].seed(5)
    envs["sb3"].reset()
    for env in envs.values():
        steps(env, 0)
    return envs


def onwards(env, first, count):
    """A longer way than `steps` keeps, and the start of the next episode, whose seed the env draws."""
    seen = steps(env, first, count)
    env.reset()
    rewards = np.sum([reward for _, reward in seen], axis=0).tolist()
    return {"steps": [seen[0], seen[count // 2], seen[-1]], "return": rewards, "next": steps(env, 0, 2)[-1]}


def breed(out, progress=None, scenario=SHORT, sensors="y1,y2", at_once=None):
    sizes = {"steps": 768, "envs": 16, "round_steps": 384, "validation_episodes": 2}
    recipe = Recipe("cma", steering="puppet", at_once=at_once, **sizes)
    return train_attacker(scenario, "zhao", sensors, recipe, out, progress=progress)


def harden_briefly(out, progress=None):
    world = make_scenario(SHORT, duration=3)
    return harden("karmakar-trust", out, world, "gap", rounds=1, episodes=10, steps=1, progress=progress)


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


def flags():
    """Each command's flags, with their defaults."""
    return {
        name: {flag: repr(str(each.default)) for each in command.params for flag in each.opts}
        for name, command in get_command(app).commands.items()
    }
