"""The simulators that `speed.py` times beside ours. Each function returns one that takes a step."""

import contextlib
import itertools
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym

Step = Callable[[], Any]


def single(env_id: str, **options: Any) -> Step:
    """An env from `gym.make`, under random actions, reset when it ends."""
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    actions = _actions(env)

    def step() -> None:
        if any(env.step(next(actions))[2:4]):
            env.reset()

    return step


def vector(env_id: str, n: int, **options: Any) -> tuple[Step, Any]:
    """A native vector env under random actions, and the env itself."""
    env = gym.make_vec(env_id, n, "vector_entry_point", **options)
    env.reset(seed=0)
    actions = _actions(env)
    return lambda: env.step(next(actions)), env


def _actions(env: Any) -> Iterator[Any]:
    env.action_space.seed(0)
    return itertools.cycle([env.action_space.sample() for _ in range(61)])


def highway() -> Step:
    import highway_env  # noqa: F401

    return single("highway-fast-v0")


@contextlib.contextmanager
def sumo_platoon() -> Iterator[Step]:
    """Two cars under SUMO's Ploeg controller. A step writes one command and reads gap, speed and acceleration."""
    import libsumo
    import sumo

    cars = "".join(
        f'<vehicle id="{name}" type="car" route="road" depart="0" departPos="{position}" departSpeed="30" '
        'insertionChecks="none"/>'
        for name, position in (("leader", 100), ("follower", 79))
    )
    sources = {
        "nodes": '<node id="start" x="0" y="0"/><node id="end" x="9000000" y="0"/>',
        "edges": '<edge id="lane" from="start" to="end" speed="70"/>',
        "routes": '<vType id="car" carFollowModel="CC" length="4" minGap="0" maxSpeed="70" speedDev="0" lanesCount="1" '
        f'tauEngine="0.1" ploegH="0.5" ploegKp="0.2" ploegKd="0.7"/><route id="road" edges="lane"/>{cars}',
    }
    with tempfile.TemporaryDirectory() as folder:
        path = {name: str(Path(folder, f"{name}.xml")) for name in (*sources, "net")}
        for name, body in sources.items():
            Path(path[name]).write_text(f"<{name}>{body}</{name}>")
        build = [Path(sumo.SUMO_HOME, "bin", "netconvert"), "-n", path["nodes"], "-e", path["edges"], "-o", path["net"]]
        subprocess.run([*build, "-X", "never"], check=True, capture_output=True)
        libsumo.start(["sumo", "-n", path["net"], "-r", path["routes"], "--step-length=0.1", "-X", "never", "-W"])
        libsumo.simulationStep()
        vehicle = libsumo.vehicle
        settings = {"leader": {"ccac": 1, "ccds": 30}, "follower": {"ccac": 4, "ccds": 70, "ccaf": "1:leader:leader"}}
        for name, parameters in settings.items():  # controller 1 is ACC, and 4 is Ploeg's
            vehicle.setSpeedMode(name, 0)
            for key, value in parameters.items():
                vehicle.setParameter(name, f"carFollowModel.{key}", str(value))

        def step() -> tuple[float, float, float]:
            vehicle.setParameter("leader", "carFollowModel.ccfa", "1:0")
            libsumo.simulationStep()
            gap = vehicle.getLanePosition("leader") - vehicle.getLanePosition("follower")
            return gap, vehicle.getSpeed("follower"), vehicle.getAcceleration("follower")

        try:
            yield step
        finally:
            libsumo.close()
