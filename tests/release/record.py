"""Writes the files of a release, with that release. Run it once for each, from a checkout of it:

    PYTHONPATH=.:PATH/tests/release python PATH/tests/release/record.py PATH/tests/release/COMMIT

What it has written is never written again: a later version must open these very files.
"""

import contextlib
import gzip
import importlib
import json
import os
import pickle
import re
import sys
from pathlib import Path

import measures
from platoon_env.leaders import PROFILES
from platoon_env.presets import PRESETS
from stable_baselines3 import PPO

from platoon_bench.cli import main
from platoon_env import make_scenario, save_detector
from platoon_env.envs.sb3 import make_vec_env
from platoon_env.registry import ADVERSARIES, DEFENSES

PACKAGES = ("platoon_env", "defenses", "baselines", "adversaries", "platoon_bench")
SCENARIO = """format = 1
base = "lab"
vehicles = 3
duration = 8
command_limits = "none"
sensor_noise = [0.1, 0.2, 0.1, 0.1, 0.1, 0.1, 0.2, 0.1, 0.2]
noise_windows = [[1, 6]]
leader = { file = "trip.csv", unit = "km/h" }
schedule = [{ start = 1, end = 5, sensors = "y1,y2", shape = "step", on_off = true }]
"""


def store(name, content):
    """As JSON, with one line for each entry."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def names(checkout):
    """Every module, with the names in its `__all__` and those that the manual or the examples mention."""
    pages = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("examples/*.py")]
    mentioned = set(re.findall(r"\w+", " ".join(page.read_text() for page in pages)))
    files = sorted(file.relative_to(checkout) for package in PACKAGES for file in (checkout / package).rglob("*.py"))
    found = {}
    for path in (".".join(file.with_suffix("").parts).removesuffix(".__init__") for file in files):
        module = importlib.import_module(path)
        kept = [name for name in measures.offered(path) if hasattr(module, "__all__") or name in mentioned]
        found[path] = {name: measures.described(getattr(module, name)) for name in kept}
    return found


def interrupt(done, total):
    if done:
        raise KeyboardInterrupt


def record_models():
    measures.train("attacker", None)
    for run, folder in ((measures.train, "unfinished-attacker"), (measures.fit, "unfinished-detector")):
        with contextlib.suppress(KeyboardInterrupt):
            run(folder, interrupt)
    measures.fit("fitted-detector", None)
    model = PPO("MlpPolicy", make_vec_env("PlatoonDetect-v0", 8), n_steps=32, policy_kwargs={"net_arch": [8]}, seed=0)
    save_detector(model.learn(512), "detector")
    Path("trip.csv").write_text("time,speed\n0,72\n5,80\n10,76\n")
    Path("scenario.toml").write_text(SCENARIO)
    replays = {name: measures.replay(name, "random") for name in ("detector", "fitted-detector")}
    replays["attacker"] = measures.replay(attack="attacker")
    replays["scenario.toml"] = measures.replay(attack="paper", scenario="scenario.toml")
    store("replays.json", replays)


def record_reports():
    assert main([*measures.DATASET, "--out", "dataset"]) == 0
    assert main([*measures.BENCH, "--jobs", "1", "--out", "leaderboard"]) == 0
    assert main(["reproduce", "--quick", "--out", "reproduction"]) == 0
    drawn = [*Path("leaderboard").glob("*.png"), Path("leaderboard/index.html"), *Path("reproduction").glob("*")]
    for path in set(drawn) - {Path("reproduction/results.json")}:
        path.unlink()


def record_envs():
    envs = measures.running_envs(DEFENSES.built_in)
    Path("envs.pickle.gz").write_bytes(gzip.compress(pickle.dumps(envs), mtime=0))
    store("env-continuations.json", {name: measures.steps(env, 4) for name, env in envs.items()})
    cases = [(env_id, knowledge) for env_id in measures.ENV_IDS for knowledge in ("sensors", "full")]
    store("env-openings.json", {" ".join(case): measures.opening(*case) for case in cases})


if __name__ == "__main__":
    checkout, out = Path.cwd(), Path(sys.argv[1])
    out.mkdir()
    os.chdir(out)
    os.environ["PLATOON_CACHE_DIR"] = str(Path("gains").absolute())
    store("names.json", names(checkout))
    store("flags.json", measures.flags())
    listed = {"defenses": DEFENSES.built_in, "attacks": ADVERSARIES.built_in, "leaders": PROFILES}
    store("built-ins.json", {kind: list(each) for kind, each in listed.items()})
    store("presets.json", {name: make_scenario(name).describe() for name in PRESETS})
    store("results.json", {f"{w} {d}": measures.results(w, d) for w in measures.WORLDS for d in DEFENSES.built_in})
    record_models()
    record_envs()
    record_reports()
