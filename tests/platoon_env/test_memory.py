"""A job takes memory in step with its size, and one that cannot fit is refused beforehand."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from platoon_bench.detectors import comparison
from platoon_env import BaseDefense, Threat, make_scenario
from platoon_env.registry import DEFENSES
from platoon_env.simulation import Simulator


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", DEFENSES.built_in)
def test_a_batch_takes_no_more_than_it_is_checked_for(name):
    def run(n):
        batch = Simulator(Threat(make_scenario()), name, n)
        batch.reset(np.ones(n, bool), np.arange(n))
        batch.step(np.zeros((n, 2)))
        batch.step(np.zeros((n, 2)))

    run(1)
    expected = getattr(DEFENSES.find(name), "bytes_per_follower", BaseDefense.bytes_per_follower)
    assert peak_bytes(lambda: run(20_000)) <= 20_000 * expected


def test_scoring_takes_no_more_than_it_is_checked_for():
    world = make_scenario(duration=30)
    comparison.score_detector("median", world, episodes=1)
    peak = peak_bytes(lambda: comparison.score_detector("median", world, episodes=300))
    assert peak <= 300 * world.ticks * comparison._BYTES_PER_TICK


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_a_batch_past_a_memory_cap_is_refused_in_one_line():
    command = f"{sys.executable} -m platoon_bench run --defense chong --set vehicles=1000 --set duration=1"
    ran = subprocess.run(f"ulimit -v 4000000; {command} --episodes 2000", shell=True, capture_output=True, text=True)
    assert ran.returncode == 2
    assert "1,998,000 followers would take" in ran.stderr
