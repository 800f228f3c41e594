"""Writes the files of the latest release in `cases.py`, with that release. Run it once, from a checkout of it:

    PYTHONPATH=.:PATH/tests/release python PATH/tests/release/record.py PATH/tests/release/COMMIT

What it has written is never written again: a later version must open these very files.
"""

import contextlib
import gzip
import importlib
import inspect
import json
import lzma
import os
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import measures
from cases import BUSY, CASES, DRIVE, FAULTY, HALTING, MEMBERS, OWN, TARGETS, THIRD_ATTACKS
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import platoon_env
from adversaries import load_attacker, save_attacker
from platoon_bench.cli import main
from platoon_env import Attack, make_scenario, save_detector, split_seeds
from platoon_env.envs.duel import DuelEnv
from platoon_env.envs.sb3 import make_vec_env
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import PRESETS

PACKAGES = ("platoon_env", "defenses", "baselines", "adversaries", "platoon_bench")
SCENARIO = """format = 1
base = "motorway"
vehicles = 3
target = [2, 3]
duration = 15
headway = 1.4
cut_ins = 120
brake_hold = true
true_braking = [6, 8]
absent = ["y5", "y9"]
sensor_delay = 0.1
sensor_period = [0, 0, 0, 0, 0, 0.2, 0.3, 0, 0]
sensor_dropout = 200
sensor_spikes = 600
beacon_period = 0.2
radio_delay = 0.1
radio_loss = 0.2
radio_burst = 0.5
noise_shape = "gaussian"
sensor_bias = [0.1, 0, 0.05, 0, 0.05, 0.1, 0, 0.1, 0]
sensor_scale = 0.005
sensor_step = 0.05
true_tau = [0.1, 0.25]
actuator_delay = 0.1
grade = 0.2
"""
FITTING = (
    "road karmakar-trust collect",
    "road ko-lstm pool",
    "motorway ko-lstm team",
    "stock-car karmakar-trust collect",
    "stock-car ko-lstm radar",
)
LOG_REPLAYS = [
    f"{model} {defense} {attack}"
    for model in ("measured", "stock-car")
    for defense, attack in (("zhao", "none"), ("oco", "none"), ("ko-lstm", "radar"), ("kalman-cusum", "random 600"))
]


def store(name, content):
    """As JSON, with one line for each entry."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def documented(checkout):
    """The manual's code blocks and backtick spans, the reference's headings as dotted names, and the examples."""
    code = [file.read_text() for file in checkout.glob("examples/*.py")]
    for page in [checkout / "README.md", *checkout.glob("docs/*.md")]:
        code += [block or span for block, span in re.findall(r"```(.*?)```|`([^`]+)`", page.read_text(), re.DOTALL)]
    for section in (checkout / "docs/api.md").read_text().split("\n## `")[1:]:
        code += [f"{section.partition('`')[0]}.{name}" for name in re.findall(r"^### (\w+)", section, re.MULTILINE)]
    return code


def names(checkout):
    """Every module, with the names that an `__all__`, the manual's code or an example refers to.

    A word alone refers to nothing, unless it is the whole of a span, and names a class that no `__all__` has a
    namesake of. Kernels and their parts are ours, so they are kept only in the module whose `__all__` has them.
    """
    files = sorted(file.relative_to(checkout) for package in PACKAGES for file in (checkout / package).rglob("*.py"))
    paths = [".".join(file.with_suffix("").parts).removesuffix(".__init__") for file in files]
    modules = {path: importlib.import_module(path) for path in paths}
    exported = [(name, getattr(each, name)) for each in modules.values() for name in getattr(each, "__all__", ())]
    code = documented(checkout)

    def is_released(path, name, thing):
        if inspect.ismodule(thing) or path.startswith("platoon_env.kernels."):
            return False
        package, _, last = path.rpartition(".")
        for piece in code:
            if re.search(rf"\b{path}\.{name}\b|from {path} import .*\b{name}\b", piece):
                return True
            if f"from {package} import {last}" in piece and re.search(rf"\b{last}\.{name}\b", piece):
                return True
        if getattr(thing, "__module__", None) != path or type(thing).__module__.startswith("numba"):
            return False
        if namesakes := [each for known, each in exported if known == name]:
            return any(thing is each for each in namesakes)
        return inspect.isclass(thing) and name in code

    found = {}
    for path, module in modules.items():
        public = [(name, thing) for name, thing in vars(module).items() if not name.startswith("_")]
        kept = getattr(module, "__all__", None) or [name for name, thing in public if is_released(path, name, thing)]
        found[path] = {name: measures.described(getattr(module, name)) for name in kept}
    return found


def interrupt(done, total):
    if done:
        raise KeyboardInterrupt


def record_figures(cases):
    store("plays.json", {case: measures.play(cases, case).metrics for case in cases.plays})
    store("signals.json", {case: measures.signals(cases, case) for case in cases.recorded})
    store("fitting-data.json", {case: measures.fitting_recording(cases, case) for case in FITTING})
    worlds, proven = ("road", "field", "motorway"), ("guarded", "median", *measures.SHIELDS)
    store("certificates.json", {f"{w} {d}": measures.certificates(w, d) for w in worlds for d in proven})


def record_models(cases):
    # What `measures.train` and `measures.fit` leave has the very tensors of ff78298, and is not stored again.
    for name, run in (("puppet", measures.breed), ("hardening", measures.harden_briefly)):
        with contextlib.suppress(KeyboardInterrupt):
            run(f"unfinished-{name}", interrupt)
    measures.breed("puppet")
    measures.breed("moving-puppet", sensors="y1,y6,y8", at_once=1)
    measures.breed("two-target-puppet", scenario=make_scenario(measures.SHORT, **TARGETS))
    measures.harden_briefly("hardened")
    # VecNormalize scales a policy's inputs, and SAC with gSDE limits its outputs.
    env = VecNormalize(make_vec_env("PlatoonGhost-v0", 8, sensors="y1,y4,radio"))
    model = SAC("MlpPolicy", env, use_sde=True, buffer_size=512, policy_kwargs={"net_arch": [8]}, seed=0)
    env.seed(split_seeds("train", 1)[0])
    save_attacker(model.learn(512), "attacker")
    env = VecNormalize(make_vec_env("PlatoonDetect-v0", 8, suspect_radio=True))
    model = PPO("MlpPolicy", env, n_steps=32, policy_kwargs={"net_arch": [8]}, seed=0)
    env.seed(split_seeds("train", 1)[0])
    save_detector(model.learn(512), "detector")
    Path("scenario.toml").write_text(SCENARIO)
    store("replays.json", {name: measures.replay(**arguments) for name, arguments in cases.replays.items()})


def record_reports(cases):
    assert main([*shlex.split(DRIVE), "--csv", "drive.csv"]) == 0
    store("log-replays.json", {case: measures.log_replay(cases, case) for case in LOG_REPLAYS})
    for folder, command in cases.commands.items():
        jobs = ["--jobs", "1"] if folder in ("leaderboard", "sweep", "reproduction") else []
        assert main([*shlex.split(command), *jobs, "--out", folder]) == 0
    for drawn in [*Path().glob("*/*.png"), *Path().glob("*/*.html"), *Path().glob("reproduction/*.csv")]:
        drawn.unlink()


def record_envs():
    others = measures.field_and_radio_envs(("oco", "guarded", "shield", "shield-any"))
    envs = measures.running_envs(DEFENSES.built_in, others)
    Path("envs.pickle.gz").write_bytes(gzip.compress(pickle.dumps(envs), mtime=0))
    followed = {name: env for name, env in envs.items() if name.split()[0] not in measures.SHIELDS}
    store("env-continuations.json", {name: measures.steps(env, 4) for name, env in followed.items()})
    openings = [(env_id, variant) for env_id in measures.ENV_IDS for variant in measures.OPENINGS]
    refused = ("PlatoonPuppet-v0", "sensors"), ("PlatoonDetect-v0", "targets")
    store("env-openings.json", {" ".join(each): measures.opening(*each) for each in openings if each not in refused})


def simulator_of(env):
    if isinstance(env, DuelEnv):
        return env._simulator
    return (env._game if hasattr(env, "step_wait") else env.unwrapped.game).simulator


def has_a_stranger(simulator):
    return simulator.stranger_ahead.any()


def is_blind(simulator):
    return not simulator.present[:, 0].all()


def is_held(simulator):
    return simulator.fleet.tick[0] > 200 and abs(simulator.state[0, 1]) < 0.01


def is_under_way(simulator):
    return simulator.fleet.tick[0] >= 30


def midway_envs():
    """Each env, with what must be so when it is pickled, and the steps that it is then followed for."""
    attack, phantom, detect, ghost, puppet = measures.ENV_IDS
    gentle = {"budget": 1, "stop_on_collision": False}
    for defense in ("oco", "guarded", "median", "chong", "kalman-cusum", "zhao", "shield", "shield-any"):
        yield f"{defense} stranger", gym.make(ghost, scenario=BUSY, defense=defense, **gentle), has_a_stranger, 62
    for defense in ("oco", "average", "kalman-cusum", "zhao", "karmakar-trust"):
        yield f"{defense} outage", gym.make(attack, scenario=FAULTY, defense=defense, **gentle), is_blind, 50
    yield "detect stranger", gym.make(detect, scenario=BUSY, **gentle), has_a_stranger, 50
    yield "detect outage", gym.make(detect, scenario=FAULTY, **gentle), is_blind, 50
    yield "duel stranger", DuelEnv(BUSY, "y1,y6,y8", 1, steering="puppet", at_once=1), has_a_stranger, 30
    yield "duel outage", DuelEnv(FAULTY, budget=1), is_blind, 30
    yield "puppet", gym.make(puppet, defense="zhao", **gentle), is_under_way, 10
    yield "puppet outage", gym.make(puppet, scenario=FAULTY, defense="zhao", **gentle), is_blind, 10
    yield "at once", gym.make(attack, sensors="y1,y6,y8", at_once=1, **gentle), is_under_way, 10
    yield "brake", gym.make(attack, sensors="brake,radio", defense="guarded", **gentle), is_under_way, 10
    yield "hold", gym.make(phantom, scenario=HALTING, defense="guarded", **gentle), is_held, 40
    yield "own controller", gym.make(ghost, scenario=OWN, defense="guarded", **gentle), is_under_way, 10
    yield "targets", gym.make(phantom, scenario=TARGETS, **gentle), is_under_way, 10
    both = {"scenario": FAULTY | TARGETS, "defense": "zhao", **gentle}
    yield "vector targets", gym.make_vec(puppet, 2, **both), has_a_stranger, 10
    yield "sb3 stranger", make_vec_env(ghost, 2, scenario=BUSY, defense="guarded", **gentle), has_a_stranger, 10
    yield "pool", gym.make(detect, adversary=MEMBERS), is_under_way, 10
    yield "vector pool", gym.make_vec(detect, 4, adversary=[*MEMBERS, load_attacker("puppet")]), is_under_way, 10
    yield "vector team", gym.make_vec(detect, 4, adversary=THIRD_ATTACKS["duo"]), is_under_way, 10
    for name, options in (("frame", {"start": 2.9}), ("insider", {"start": 2, "braking": 1})):
        yield name, gym.make(detect, adversary=Attack(name, options=options)), is_under_way, 10


def record_midway_envs():
    envs, ways = {}, {}
    for name, env, is_ready, count in midway_envs():
        if hasattr(env, "step_wait"):
            env.seed(5)
            env.reset()
        else:
            env.reset(seed=5)
        for step in range(300):
            measures.steps(env, step, 1)
            if step > 3 and is_ready(simulator_of(env)):
                break
        else:
            raise AssertionError(f"{name} never came about")
        envs[name], ways[name] = env, {"first": step + 1, "count": count}
    # One by one, so that an env that no longer loads takes no other with it.
    pickles = {name: pickle.dumps(env) for name, env in envs.items()}
    Path("midway-envs.pickle.xz").write_bytes(lzma.compress(pickle.dumps(pickles)))
    followed = [name for name in envs if name.split()[0] not in measures.SHIELDS]
    store("midway.json", {name: ways[name] | measures.onwards(envs[name], **ways[name]) for name in followed})


@contextlib.contextmanager
def own_gains(out):
    """The tests hold all releases' gains in one cache, so this one starts with the others' and keeps what it adds."""
    earlier = list(out.parent.glob("*/gains/*"))
    (cache := out / "gains").mkdir()
    os.environ["PLATOON_CACHE_DIR"] = str(cache)
    for file in earlier:
        shutil.copy(file, cache)
    yield
    for file in earlier:
        (cache / file.name).unlink()


if __name__ == "__main__":
    checkout, out = Path.cwd(), Path(sys.argv[1]).absolute()
    assert Path(platoon_env.__file__).is_relative_to(checkout), "another copy of the code was imported"
    assert subprocess.check_output(["git", "rev-parse", "HEAD"], text=True).startswith(out.name), "another commit"
    *_, latest = CASES
    assert out.name == latest, "only the latest release can be recorded"
    out.mkdir()
    os.chdir(out)
    store("names.json", names(checkout))
    store("flags.json", measures.flags())
    store("built-ins.json", measures.built_ins())
    store("presets.json", {name: make_scenario(name).describe() for name in PRESETS})
    with own_gains(out):
        record_figures(CASES[latest])
        record_reports(CASES[latest])
        record_models(CASES[latest])
        record_envs()
        record_midway_envs()
