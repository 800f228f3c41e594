"""CMA-ES over small linear policies. Whole generations play in one batch, so it learns at the simulator's speed."""

import math

import numpy as np

from adversaries.learning.progress import Progress
from adversaries.learning.recipe import Recipe
from adversaries.strategy import cma_es
from platoon_env.arrays import Floats
from platoon_env.envs import AttackGame, lead
from platoon_env.errors import PlatoonError
from platoon_env.kernels import as_seeds, split_seeds
from platoon_env.storage import Part, Policy

_USUAL = {"episodes": 1, "spread": 0.3, "horizon": 50.0}
_SEARCHES = 4  # one search often settles on a poor policy
_LEAD_SCALE, _LEAD_WEIGHT = 4.0, 6.0  # m, and the weight against the prize
_PRIZE, _FOR_HASTE = 3.0, 11.5  # for a crash, and for one at the very start: as much as a lasting lead of 13 m
_CRASH_REWARD = 20.0  # a puppet's
_LEAST_POPULATION = 4


class PolicySearch:
    """Four searches side by side, over the steering's small policies. A policy is a matrix, with its bias last."""

    def __init__(self, game: AttackGame, recipe: Recipe) -> None:
        self._game, self._recipe, settings = game, recipe, _USUAL | dict(recipe.hyper or {})
        masks = [np.kron(np.eye(game.targets), mask) > 0 for mask in game.steering.small_policies()]
        masks = [np.c_[mask, np.ones(len(mask), bool)] for mask in masks]
        self._masks = [masks[min(number, len(masks) - 1)] for number in range(_SEARCHES)]
        self._episodes, self._steps = int(settings["episodes"]), math.ceil(settings["horizon"] * game.frame_rate)
        self._population = game.n // (len(self._masks) * self._episodes)
        if self._population < _LEAST_POPULATION:
            least = _LEAST_POPULATION * len(self._masks) * self._episodes
            raise PlatoonError(f"cma needs at least {least} envs for {self._episodes} episodes a candidate")
        shape = len(self._masks), *self._masks[0].shape
        self._state = {"means": np.zeros(shape), "spreads": np.full(shape, settings["spread"])}
        self._state |= {"latest": np.zeros(shape[1:]), "best": np.zeros(shape[1:])}
        self.parts: dict[str, Part] = {"searches": self._state}

    def begin(self, stream: int, record: Progress) -> None:
        """A resumed search goes on from its mean and spreads, and learns their correlations again."""
        self._record, self._next_seed = record, split_seeds("train", 1, stream)[0]
        random = np.random.default_rng(stream)
        self._searches = [
            cma_es(mean[mask], 1.0, self._population, random, CMA_stds=spread[mask])
            for mask, mean, spread in zip(self._masks, self._state["means"], self._state["spreads"], strict=True)
        ]

    def learn(self, steps: int) -> None:
        means, spreads, goal = self._state["means"], self._state["spreads"], self._record.steps + steps
        while self._record.steps < goal:
            asked = [search.ask() for search in self._searches]
            candidates = np.zeros((len(asked), self._population, *means.shape[1:]))
            for own, mask, points in zip(candidates, self._masks, asked, strict=True):
                own[:, mask] = points
            scores = self._scores(np.concatenate(candidates), self._episodes).reshape(len(asked), -1)
            for number, (search, mask) in enumerate(zip(self._searches, self._masks, strict=True)):
                search.tell(asked[number], (-scores[number]).tolist())
                means[number][mask], spreads[number][mask] = search.mean, search.stds
        self._state["latest"][:] = means[self._scores(means, self._game.n // len(means)).argmax()]

    def keep(self) -> None:
        self._state["best"][:] = self._state["latest"]

    def policy(self, best: bool = False) -> Policy:
        matrix = self._state["best" if best else "latest"].astype(np.float32).astype(np.float64)  # as it is stored
        return Policy(((matrix[:, :-1], matrix[:, -1]),), "tanh", False, -1.0, 1.0)

    def _scores(self, policies: Floats, episodes: int) -> Floats:
        """Each policy's mean score on the same new episodes.

        Where the aim is a gap, the score is the lead, averaged over time. Its peak would favour a lunge that gets the
        sensor dropped over a slow pull that is never noticed. For another aim, the score is the return.

        The first leads are a few centimetres, and any fixed cost would drown them. So the suspicion penalty takes a
        share of the score: about the share that it is of the reward for a crash.
        """
        game, objective, platoons = self._game, self._recipe.objective, self._game.simulator.platoons
        seeds, self._next_seed = range(self._next_seed, self._next_seed + episodes), self._next_seed + episodes
        rows = np.arange(game.n)  # those that are left over play the first policies again
        matrices = policies[rows // episodes % len(policies)]
        read = np.flatnonzero(matrices[..., :-1].any(axis=(0, 1)))
        weights, biases = matrices[..., read], matrices[..., -1]
        game.reset(np.ones(game.n, bool), as_seeds(seeds)[rows % episodes])
        led, returns, stealth = np.zeros((3, game.n))
        for _ in range(self._steps):
            running = platoons.running.copy()
            actions = np.einsum("nao,no->na", weights, game.observe()[:, read]) + biases
            reward, *_, info = game.step(actions, actions.shape).of_batch()
            led += np.arcsinh(lead(game.simulator, objective) / _LEAD_SCALE).reshape(-1, game.n).mean(axis=0) * running
            returns += reward * running
            stealth += info["reward_stealth"]
            self._record.count(game.n, reward[running])
            if not platoons.running.any():
                break
        self._record.finish(returns.tolist(), game.steps_played.tolist())
        scores = _LEAD_WEIGHT * led / self._steps if objective in ("collision", "split") else returns
        if objective == "collision":
            spared = 1 - game.steps_played / self._steps  # the share of the horizon that a crash has cut off
            scores += (platoons.collisions > 0) * (_PRIZE + _FOR_HASTE * spared)
        if objective in ("collision", "split"):
            scores += np.abs(scores) * np.expm1(stealth / _CRASH_REWARD)
        return np.asarray(scores[: len(policies) * episodes].reshape(-1, episodes).mean(axis=1))
