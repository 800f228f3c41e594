"""The puppet's reward. A good defence lets no first try move the car, so it pays for moving the estimate."""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.envs.objectives import Account, ObjectiveName, make_objective
from platoon_env.simulation import Simulator
from platoon_env.steering import FINEST_ERROR, SteeringName, estimate_error

_FORESIGHT = 2.0  # s: an error in the speed difference counts as the error in the gap that it would grow to
_RENT = 0.04  # 1/s, for holding an error
_FAINTEST_DOSE = 0.1  # m²/s³ in a step
_PRIZE = 20.0


def lead(simulator: Simulator, objective: ObjectiveName, foresight: float = 0.0) -> Floats:
    """How far each target has been led towards the objective, in m: by its estimate, or else by where it drives."""
    state = simulator.state
    error = estimate_error(simulator.threat.model, simulator.estimate, simulator.commands, state)
    closer: Floats = error[:, 0] + foresight * error[:, 3]
    if simulator.threat.on_link or objective == "split":  # the radio, or a shield, moves the car and not the estimate
        closer -= state[:, 0]
    return closer if objective == "collision" else -closer if objective == "split" else np.abs(closer)


class Shaping:
    """The change in φ = asinh(lead / 0.05 m), and 0.04·φ a second. A ride's `dose` adds asinh(dose / 0.1)."""

    def __init__(self, simulator: Simulator, objective: ObjectiveName, dose: Account | None) -> None:
        self._simulator, self._objective, self._dose, self.tickwise = simulator, objective, dose, dose is not None
        self._last, self._tick = np.zeros(simulator.rows), np.zeros(simulator.rows, np.int64)

    def reset(self, rows: Bools, gap: Floats) -> None:
        self._last[rows], self._tick[rows] = self._potential()[rows], 0
        if self._dose:
            self._dose.reset(rows, gap)

    def watch(self) -> None:
        if self._dose:
            self._dose.watch()

    def settle(self, gap: Floats) -> Floats:
        now, tick = self._potential(), self._simulator.tick.copy()
        elapsed = (tick - self._tick) * self._simulator.scenario.dt  # none once an episode has ended
        reward = np.where(elapsed > 0, now - self._last + _RENT * elapsed * now, 0.0)
        self._last, self._tick = now, tick
        return reward + np.arcsinh(self._dose.settle(gap) / _FAINTEST_DOSE) if self._dose else reward

    def _potential(self) -> Floats:
        return np.arcsinh(lead(self._simulator, self._objective, _FORESIGHT) / FINEST_ERROR)


def make_reward(steering: SteeringName, objective: ObjectiveName, simulator: Simulator) -> tuple[Account, str, float]:
    """As `make_objective`, but shaped for a puppet."""
    account, key, prize = make_objective(objective, simulator)
    if steering != "puppet":
        return account, key, prize
    return Shaping(simulator, objective, account if account.tickwise else None), "reward_shaped", _PRIZE * (prize > 0)
