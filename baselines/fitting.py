"""Fits a learned baseline.

A detector's mistakes change what it sees next, through the mitigation. So each round adds episodes in which the network
itself is in the loop (the first round borrows Zhao's detector), and it learns to recover from its own errors.
"""

import copy
import functools
import os
from collections.abc import Callable, Sequence
from typing import Any

import torch

from baselines.fitting_data import Sequences, collect, default_worlds, joined, with_poorer_cars
from baselines.learned import NetworkDetector
from baselines.networks import NETWORKS, Network
from baselines.zhao import ZhaoRecovery
from platoon_env.detection import NAME, sensors_entry
from platoon_env.errors import PlatoonError, unknown
from platoon_env.kernels import split_seeds
from platoon_env.limits import checked_count
from platoon_env.scenarios import Scenario
from platoon_env.storage import Checkpoint, Part, as_folder, as_numpy, claiming, one_thread, save_model

EPISODES, ROUNDS = 800, 8  # episodes in each round
_PASSES = 2  # in each round, over its own episodes and those of the round before
_BATCH, _WINDOW = 32, 50  # episodes, and ticks of back-propagation
_LEARNING_RATE = 4e-3
_MODEL_KEYS: tuple[str, ...] = ("dt", "headway", "tau", "gap_sensor", "sensor_noise", "process_noise")
_MODEL_KEYS += ("sensor_bias", "sensor_scale", "sensor_step", "true_tau", "actuator_delay", "grade", "absent")
_MODEL_KEYS += ("devices",)


def fit_detector(
    kind: str,
    out: str | os.PathLike[str],
    worlds: Sequence[Scenario] | None = None,
    episodes: int = EPISODES,
    rounds: int = ROUNDS,
    seed: int = 0,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, float]:
    """Fit "ko-lstm" or "karmakar-trust" into the folder `out`. An unfinished run resumes.

    It learns on "train" seeds, and keeps the round with the least loss on "validation" seeds. The scores returned are
    on "test" seeds, with the network in the loop.
    """
    if kind not in NETWORKS:
        raise unknown("learned baseline", kind, NETWORKS)
    episodes, rounds = checked_count("episodes", episodes, 1, 20_000), checked_count("rounds", rounds, 1, 50)
    folder, worlds = as_folder(out), [each for world in worlds or default_worlds() for each in with_poorer_cars(world)]
    sensors = worlds[0].sensors
    for difference in filter(None, (world.sensors.difference_from(sensors.names) for world in worlds)):
        raise PlatoonError(f"one network takes one set of sensors, and one of these worlds has others: {difference}")
    seeds, held_out = split_seeds("train", episodes * rounds, seed), max(1, episodes // 2)
    settings = {
        "kind": kind,
        "fitted_for": describe_worlds(worlds),
        "episodes": episodes,
        "rounds": rounds,
        "seed": seed,
    }
    whole_settings = settings | {"worlds": [world.describe() for world in worlds]}

    with claiming(folder), one_thread(), torch.random.fork_rng():
        checkpoint = Checkpoint(folder, NAME, whole_settings, overwrite, start={"round": 0, "best_loss": None})
        torch.manual_seed(seed)
        network = NETWORKS[kind](len(sensors))
        best, optimizer = copy.deepcopy(network), torch.optim.AdamW(network.parameters())
        parts: dict[str, Part] = {"network": network, "best": best, "optimizer": optimizer}
        state = checkpoint.restore(parts)
        checkpoint.save(parts, state)
        validation = collect(worlds, ZhaoRecovery, split_seeds("validation", held_out, seed))
        earlier: Sequences | None = None
        for number in range(state["round"], rounds):
            if progress:
                progress(number, rounds)
            driver = functools.partial(NetworkDetector, network=network) if number else ZhaoRecovery
            fresh = collect(worlds, driver, seeds[number * episodes : (number + 1) * episodes])
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - number / rounds) ** 1.5
            for _ in range(_PASSES):
                train_once(network, optimizer, joined(earlier, fresh) if earlier else fresh)
            earlier, loss = fresh, evaluate(network, validation)["loss"]
            if state["best_loss"] is None or loss < state["best_loss"]:
                state["best_loss"] = loss
                best.load_state_dict(network.state_dict())
            checkpoint.save(parts, state | {"round": number + 1})
        test = collect(worlds, functools.partial(NetworkDetector, network=best), split_seeds("test", held_out))
        scores = evaluate(best, test)
        save_model(folder, NAME, settings | sensors_entry(sensors.names) | {"test": scores}, as_numpy(best))
        checkpoint.finish()
    if progress:
        progress(rounds, rounds)
    return scores


def describe_worlds(worlds: Sequence[Scenario]) -> list[dict[str, Any]]:
    """What a stored detector keeps of the worlds that it was fitted for."""
    described = [world.describe() for world in worlds]
    keys = [
        (*_MODEL_KEYS, "radio_delay") if "devices" in each else _MODEL_KEYS for each in described
    ]  # a beacon's delay
    return [
        {key: each[key] for key in own if each.get(key) is not None} for each, own in zip(described, keys, strict=True)
    ]


def evaluate(network: Network, data: Sequences) -> dict[str, float]:
    """The loss over the telling ticks, and the F1 over every sensor and tick at a suspicion of 0.5."""
    with torch.no_grad():
        batches = torch.split(data.inputs, _BATCH, dim=1)
        scores = torch.cat([network(batch, network.blank(batch.shape[1]))[0] for batch in batches], dim=1)
        alarm, (_, attacked, telling) = network.suspicion(scores) > 0.5, data.filled()
        f1 = 2 * (alarm & attacked).sum() / (alarm.sum() + attacked.sum()).clamp(min=1)
        return {"loss": float(network.loss(scores[telling], attacked[telling].float())), "f1": float(f1)}


def train_once(network: Network, optimizer: torch.optim.Optimizer, data: Sequences) -> None:
    """One pass. The memory runs through each whole episode, as it does in use; gradients reach back one window."""
    for batch in torch.split(torch.randperm(data.inputs.shape[1]), _BATCH):
        memory = network.blank(len(batch))
        windows = (torch.split(part[:, batch], _WINDOW) for part in data.filled())
        for inputs, attacked, telling in zip(*windows, strict=True):
            scores, memory = network(inputs, memory.detach())
            if not telling.any():
                continue
            optimizer.zero_grad()
            torch.autograd.backward(network.loss(scores[telling], attacked[telling].float()))
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()
