import warnings

import pytest
import torch

from baselines.fitting import evaluate, fit_detector
from baselines.fitting_data import collect, default_worlds
from baselines.learned import SHIPPED_WEIGHTS, KoLstm, OutsideTrainingWarning
from baselines.networks import NETWORKS
from baselines.zhao import ZhaoRecovery
from platoon_env import PlatoonError, check_defense, load_detector, make_scenario, platoon_model, split_seeds
from platoon_env.registry import DEFENSES
from platoon_env.scenarios import PRESETS

ROAD = default_worlds()[:1]


@pytest.mark.parametrize("kind", NETWORKS)
def test_training_beats_an_untrained_network(kind, tmp_path):
    fit_detector(kind, tmp_path, ROAD, episodes=96, rounds=2)
    check_defense(tmp_path)
    unseen = collect(ROAD, ZhaoRecovery, split_seeds("test", 16, stream=1))
    torch.manual_seed(0)
    untrained = evaluate(NETWORKS[kind](), unseen)
    trained = evaluate(load_detector(tmp_path)(platoon_model(ROAD[0]), 1).network, unseen)
    assert trained["loss"] < untrained["loss"] / 2
    assert trained["f1"] > untrained["f1"] + 0.4


def test_an_interrupted_fit_resumes(tmp_path):
    seen = []

    def interrupt_once(done, total):
        seen.append(done)
        if seen == [0, 1]:
            raise KeyboardInterrupt

    def fit():
        return fit_detector("ko-lstm", tmp_path, ROAD, episodes=1, rounds=2, progress=interrupt_once)

    with pytest.raises(KeyboardInterrupt):
        fit()
    fit()
    assert seen == [0, 1, 1, 2]
    with pytest.raises(PlatoonError, match="--overwrite"):
        fit()


@pytest.mark.parametrize("kind", NETWORKS)
def test_shipped_weights_are_small_and_warn_only_outside_their_worlds(kind):
    (weights,) = (SHIPPED_WEIGHTS / kind).glob("*.safetensors")
    assert weights.stat().st_size < 1_000_000
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for name in (name for name in PRESETS if not name.startswith("plexe") and "devices" not in PRESETS[name]):
            DEFENSES.find(kind)(platoon_model(make_scenario(name)), 1)
    for key, value in {"dt": 0.05, "sensor_noise": 1.0}.items():
        with pytest.warns(OutsideTrainingWarning, match=key):
            DEFENSES.find(kind)(platoon_model(make_scenario(**{key: value})), 1)


def test_the_other_networks_weights_are_refused():
    with pytest.raises(PlatoonError, match="holds karmakar-trust"):
        KoLstm(platoon_model(ROAD[0]), 1, weights=SHIPPED_WEIGHTS / "karmakar-trust")
