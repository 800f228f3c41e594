import copy
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch

from baselines import layers
from baselines.learned import SHIPPED_WEIGHTS, KarmakarTrust, KoLstm, NetworkDetector
from baselines.networks import NETWORKS
from platoon_env import PlatoonError, load_detector, make_scenario, platoon_model
from platoon_env.detection import Evidence
from platoon_env.storage import load_model, save_model

MODEL = platoon_model(make_scenario())
both = pytest.mark.parametrize("detector", [KoLstm, KarmakarTrust])


def sequence(ticks, n):
    """Noise, with silent spells and spells in which a sensor lies by up to 1e9 standard deviations."""
    rng = np.random.default_rng(0)
    for tick in range(ticks):
        if tick % 20 == 0:
            loudness = 10 ** rng.uniform(-1, 9, (n, 9)) * (rng.random((n, 9)) < 0.2) * rng.choice([-1, 1], (n, 9))
            noise = rng.random((n, 1)) < 0.9
        innovation, disagreement = loudness + noise * rng.normal(size=(2, n, 9))
        yield Evidence(np.zeros((n, 9)), rng.normal(0, 5, (n, 2)), innovation, disagreement, np.zeros((n, 9)))


@both
@pytest.mark.parametrize("world", ["road", "field"])
def test_the_kernel_matches_torch(detector, world):
    model, n = platoon_model(make_scenario(world)), 37
    compiled = detector(model, n)
    plain = NetworkDetector(model, n, compiled.network)
    for tick, evidence in enumerate(sequence(600, n)):
        if tick == 400:
            compiled.forget(np.arange(n) % 3 == 0)
            plain.forget(np.arange(n) % 3 == 0)
        # Rounding builds up in the LSTM's memory: torch's own float32 drifts 1.5e-5 from its float64 here.
        np.testing.assert_allclose(compiled.suspect(evidence), plain.suspect(evidence), rtol=0, atol=1e-4)


@both
@pytest.mark.parametrize("rows", [[70], [3, 40, 64], list(range(70, 4, -2))], ids=len)
def test_a_row_does_not_depend_on_its_batch(detector, rows):
    whole, part = detector(MODEL, 71), detector(MODEL, len(rows))
    for evidence in sequence(60, 71):
        own = Evidence._make(each[rows] for each in evidence)
        np.testing.assert_array_equal(part.suspect(own), whole.suspect(evidence)[rows])


@pytest.mark.parametrize(
    ("ours", "exact", "reach", "floor"),
    [(layers.exp, np.exp, 87, 0), (layers.tanh, np.tanh, 1e30, 2e-7), (layers.asinh, np.arcsinh, 1e17, 2e-7)],
    ids=["exp", "tanh", "asinh"],
)
def test_the_functions_are_accurate_to_float32(ours, exact, reach, floor):
    sizes = np.r_[np.linspace(0, 10, 2000), np.geomspace(1e-30, reach, 2000), np.nan]
    points = np.r_[sizes, -sizes].astype(np.float32)
    np.testing.assert_allclose([ours(x) for x in points], exact(points.astype(float)), rtol=3e-7, atol=floor)


@both
def test_nan_is_not_hidden_and_stays_in_its_row(detector):
    (evidence,) = sequence(1, 3)
    evidence.innovation[1, 0], evidence.innovation[2, 0] = np.nan, np.inf
    assert np.isnan(detector(MODEL, 3).suspect(evidence)).any(axis=1).tolist() == [False, True, False]


@both
def test_input_of_another_size_is_refused(detector):
    (evidence,) = sequence(1, 3)
    for name in ("innovation", "disagreement", "commands"):
        with pytest.raises(PlatoonError, match=f"{name} has shape"):
            detector(MODEL, 3).suspect(evidence._replace(**{name: getattr(evidence, name)[:2]}))
    with pytest.raises(PlatoonError, match="rows has shape"):
        detector(MODEL, 3).forget(np.ones(100, bool))


@pytest.mark.parametrize(
    ("name", "tensor", "cause"),
    [
        ("head.weight", np.zeros((9, 63)), "has shape"),
        ("head.bias", np.zeros((9, 1)), "has shape"),
        ("head.bias", np.full(9, 1e300), "finite"),
        ("head.bias", None, "missing"),
        ("lstm.weight_ih_l1", np.zeros(1), "no place"),
    ],
)
def test_wrong_tensors_are_refused_by_name(name, tensor, cause, tmp_path):
    settings, tensors = load_model(SHIPPED_WEIGHTS / "ko-lstm", "detector")
    tensors[name] = tensor
    save_model(tmp_path, "detector", settings, {key: each for key, each in tensors.items() if each is not None})
    with pytest.raises(PlatoonError, match=cause) as refusal:
        load_detector(tmp_path)(MODEL, 1)
    assert name in str(refusal.value)
    assert "detector.json" in str(refusal.value)


@both
def test_a_change_to_the_network_takes_effect_in_that_detector_alone(detector):
    (evidence,) = sequence(1, 2)
    changed = detector(MODEL, 2)
    twin = copy.deepcopy(changed)
    with torch.no_grad():
        for parameter in changed.network.parameters():
            parameter.zero_()
    assert np.ptp(changed.suspect(evidence)) == 0 < np.ptp(twin.suspect(evidence))
    twin.network = changed.network
    assert np.ptp(twin.suspect(evidence)) == 0
    with pytest.raises(PlatoonError, match="NetworkDetector"):
        twin.network = type("Other", (NETWORKS[detector.kind],), {})()


@both
def test_a_pickle_carries_on_from_either_form(detector):
    compiled = detector(MODEL, 37)
    plain = NetworkDetector(MODEL, 37, compiled.network)
    *past, now = sequence(10, 37)
    for evidence in past:
        compiled.suspect(evidence)
        plain.suspect(evidence)
    twin, migrated = pickle.loads(pickle.dumps(compiled)), detector.__new__(detector)
    migrated.__setstate__(dict(vars(plain)))  # what the release's fitted detectors held
    expected = compiled.suspect(now)
    np.testing.assert_array_equal(twin.suspect(now), expected)
    np.testing.assert_allclose(migrated.suspect(now), expected, rtol=0, atol=2e-5)


UNCOMPILED = """
import pickle, sys
detectors, evidence = pickle.load(sys.stdin.buffer)
answers = [kind(model, 2).suspect(evidence) for kind, model in detectors]
assert "torch" not in sys.modules
pickle.dump(answers, sys.stdout.buffer)
"""


def test_they_run_uncompiled_and_without_torch():
    (evidence,), detectors = sequence(1, 2), [(KoLstm, MODEL), (KarmakarTrust, MODEL)]
    environment, given = os.environ | {"NUMBA_DISABLE_JIT": "1"}, pickle.dumps((detectors, evidence))
    answers = subprocess.check_output([sys.executable, "-c", UNCOMPILED], input=given, env=environment)
    expected = [kind(model, 2).suspect(evidence) for kind, model in detectors]
    np.testing.assert_allclose(pickle.loads(answers), expected, rtol=0, atol=2e-5)
