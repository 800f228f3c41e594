"""The method in plain NumPy, one platoon at a time, written from the equations and not from the kernels."""

import numpy as np
from scipy.signal import cont2discrete

from platoon_env import Verdict


def zero_order_hold(A, B, dt):
    return cont2discrete((np.array(A, float), np.array(B, float), np.eye(len(A)), 0), dt)[:2]


class ReferenceObserver:
    """The coupling observer for one follower."""

    def __init__(self, model, sets, gains, D):
        self.model, self.sets, self.gains, self.D = model, [list(rows) for rows in sets], gains, D
        self.filter = zero_order_hold([[0, 1], [-2, -3]], [[0], [2]], model.dt)

    def reset(self, estimate):
        self.x = np.tile(estimate, (len(self.sets), 1))
        self.eta = np.zeros((len(self.sets), 2))

    def update(self, y):
        model, count = self.model, len(self.sets)
        weights = self.eta[:, 0] + model.process_noise + model.sensor_noise.max()
        share = weights / weights.sum() if weights.sum() else np.full(count, 1 / count)
        self.beta = np.arctan(1000 * (1 / count - share)) / np.pi + 0.5
        selected = np.argmin(self.eta[:, 0])
        best = self.x[selected].copy()
        for j, rows in enumerate(self.sets):
            residual = y[rows] - model.C[rows] @ self.x[j]
            pull = (1 - self.beta[j]) * self.D @ (best - self.x[j])
            self.x[j] = model.A @ self.x[j] + self.gains[j] @ residual + pull
            self.eta[j] = self.filter[0] @ self.eta[j] + self.filter[1][:, 0] * np.linalg.norm(residual)
        return Verdict(best, np.isin(np.arange(len(y)), self.sets[selected]), None)

    def predict(self, u):
        self.x += self.model.B @ u


class ReferencePlatoon:
    """Each follower as the five-state model, with its own observer."""

    def __init__(self, scenario, states, observers):
        self.scenario, self.x, self.observers = scenario, np.array(states), observers
        self.u = np.zeros(len(states))
        h, r = scenario.headway, 1 / scenario.tau
        A = [[0, 0, -h, 1, 0], [0, 0, 1, 0, 0], [0, 0, -r, 0, 0], [0, 0, -1, 0, 1], [0, 0, 0, 0, -r]]
        self.A, self.B = zero_order_hold(A, [[0, 0], [0, 0], [0, r], [0, 0], [r, 0]], scenario.dt)
        self.C = np.eye(5)[[0, 1, 2, 3, 4, 0, 1, 0, 1]]
        self.C[[0, 5, 7], 1] = h if scenario.gap_sensor == "distance" else 0

    def step(self, leader_command, reading_errors, process_noise):
        s, h = self.scenario, self.scenario.headway
        low, high = s.command_limits or (-np.inf, np.inf)
        ahead = np.clip(leader_command, low, high)
        for i, observer in enumerate(self.observers):
            e, _, a, dv, a_ahead = observer.update(self.C @ self.x[i] + reading_errors[i]).estimate
            old = self.u[i]
            xi = s.kp * e + s.kd * (dv - h * a) + s.kdd * (a_ahead + (h / s.tau - 1) * a - h / s.tau * old) + ahead
            self.u[i] = np.clip(np.exp(-s.dt / h) * old + (1 - np.exp(-s.dt / h)) * xi, low, high)
            commands = np.array([ahead, old if s.command_delay else self.u[i]])
            observer.predict(commands)
            self.x[i] = self.A @ self.x[i] + self.B @ (commands + process_noise[i : i + 2])
            ahead = commands[1]
