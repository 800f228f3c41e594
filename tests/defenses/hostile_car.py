"""A plant for any list of devices that shares no code with the simulator, and does the worst that the proof allows."""

import math

import numpy as np

from defenses import Shield
from platoon_env import platoon_model
from tests.defenses.test_shield_proof import advance

CLOSING, GENTLE, GRACE, JUMP, BEHIND, SPARE = 6.0, 3.5, 3.0, 4.5, 5.5, 0.5  # as the manual states them
AHEAD = ("gap", "speed_difference", "speed_ahead")


class HostileCar:
    """The follower asks for full throttle throughout, on a downhill. The car ahead brakes fully at random times.

    Honest readings are at their bounds, mostly on the side that hides danger, and spike and drop out far more often
    than the scenario says. Each car has its own `liars` among the gap devices, and as many among the speed devices.
    """

    def __init__(self, scenario, liars=(1, 1), n=48, seconds=25, kind=Shield, told=None, seed=0):
        self.scenario, self.n, self.dt, self.random = scenario, n, scenario.dt, np.random.default_rng(seed)
        self.sensors, self.ticks = list(scenario.sensors), round(seconds / scenario.dt)
        self.model = platoon_model(told or scenario)
        self.shield, self.push = kind(self.model, n), scenario.process_noise + scenario.grade
        speed = self.random.uniform(5, 33, n)
        start = scenario.standstill + scenario.headway * speed + kind(platoon_model(scenario), n).starting_gap(speed)
        self.cars = np.array([[start + 60 * bool(scenario.cut_ins), 0 * start], [speed, speed], np.zeros((2, n))])
        self.lag, self.braking = self.random.choice(scenario.tau_range, (2, n)), np.zeros(n, bool)
        self.lag[0, ::2], self.lag[1, ::2] = scenario.tau_range
        self.last_stop = self.random.uniform(0.2, 0.6, n) * seconds
        self.beyond, self.since, self.arrivals = np.zeros(n), np.full(n, -np.inf), 0
        self.devices = list(dict.fromkeys(each.device for each in self.sensors if not each.absent))
        self.lying, self.steady = ({name: np.zeros(n, bool) for name in self.devices} for _ in range(2))
        for p in range(n):
            self.cast(p, liars)
        self.log = []

    def cast(self, p, liars):
        """Where cars cut in, one honest device on board never drops out."""
        gaps, speeds = (
            self.random.permutation([each.device for each in self.sensors if each.quantity == kind and not each.absent])
            for kind in ("gap", "speed")
        )
        false = set()
        for name in [*gaps, *speeds]:  # a device may be of both kinds
            if all(len({name, *false} & set(own)) <= most for own, most in zip((gaps, speeds), liars, strict=True)):
                false.add(name)
        for name in false:
            self.lying[name][p] = True
        for name in [each for each in gaps if each not in false and each != "beacon"][: bool(self.scenario.cut_ins)]:
            self.steady[name][p] = True

    def whole_ticks(self, seconds):
        return math.ceil(seconds / self.dt - 1e-9)

    def truth(self):
        (ahead, own), (v_ahead, v), (a_ahead, a) = self.cars
        offset = self.scenario.standstill + self.scenario.headway * v * (self.scenario.gap_sensor != "distance")
        rest = {"speed": v, "acceleration": a, "acceleration_ahead": a_ahead, "speed_ahead": v_ahead}
        return rest | {"gap": ahead - own - offset, "speed_difference": v_ahead - v, "beyond": self.beyond.copy()}

    def readings(self):
        """Yields each tick's readings, and which of them are there."""
        random, n, history = self.random, self.n, []
        worst = np.array([-1.0 if each.quantity == "speed" else 1.0 for each in self.sensors])
        lasting, signs = worst * np.where(random.random((n, len(worst))) < 0.9, 1, -1), np.tile(worst, (n, 1))
        flipping, style = random.choice([0, 0, 0.05, 0.3, 1], (n, 1)), random.integers(3, size=n)
        outage, spiked = ({name: np.zeros(n) for name in self.devices} for _ in range(2))
        values, present = np.zeros((n, len(worst))), np.zeros((n, len(worst)), bool)
        for tick in range(self.ticks):
            history.append(self.truth())
            time, spikes = tick * self.dt, {}
            signs *= np.where(random.random(signs.shape) < flipping, -1, 1)
            for name in self.devices:
                drops = (random.random(n) < self.dt / 4) & ~self.steady[name] & (outage[name] <= 0) & (tick > 0)
                outage[name] = np.where(drops, random.uniform(0, 3.3, n) * (style > 0), outage[name] - self.dt)
                spikes[name] = (random.random(n) < 0.4) & (spiked[name] == 0)
            for column, sensor in enumerate(self.sensors):
                if sensor.absent:
                    continue
                taken, period = max(tick - self.whole_ticks(sensor.delay), 0), max(sensor.period / self.dt, 1)
                lying, then = self.lying[sensor.device] & (tick > 0), history[taken]
                true = then[sensor.quantity] + then["beyond"] * (sensor.quantity == "gap") * (
                    (sensor.device == "beacon") | lying
                )
                error = lasting[:, column] * (sensor.bias + sensor.scale * np.abs(true))
                error += signs[:, column] * (sensor.noise + sensor.step / 2)
                error += worst[column] * 10 * sensor.noise * spikes[sensor.device] * (sensor.spikes > 0 < taken)
                lie = np.choose(style, [0.05 * time**2, 100.0, random.uniform(0, 8, n)]) * worst[column]
                if sensor.device == "beacon" and sensor.quantity == "gap":  # it may pass a newcomer off as the member
                    lie = np.where(np.arange(n) % 2, lie, -then["beyond"])
                is_due = math.floor((tick + 1e-6) / period) > math.floor((tick - 1 + 1e-6) / period)
                present[:, column] = is_due & ((outage[sensor.device] <= 0) | lying)
                values[:, column] = np.where(present[:, column], true + error + lie * lying, values[:, column])
            for name in self.devices:
                reports = present[:, [each.device == name for each in self.sensors]].any(axis=1)
                spiked[name] = np.where(reports, spikes[name], spiked[name])
            yield values.copy(), present.copy()

    def ceiling(self):
        return self.shield.advise().ceiling

    def least_gaps(self):
        scenario, shield, dt, n = self.scenario, self.shield, self.dt, self.n
        (weakest, hardest), throttle = scenario.braking_range, scenario.command_limits[1]
        queue, least = [np.zeros((2, n))] * self.whole_ticks(scenario.actuator_delay), np.full(n, np.inf)
        room = self.room_for_newcomers() if scenario.cut_ins else None
        for tick, (readings, present) in enumerate(self.readings()):
            time, (_, v), (_, a) = tick * dt, *self.cars[1:]
            if not tick:
                shield.reset(np.ones(n, bool), readings @ self.model.least_squares.T)
            shield.notice(present)
            shield.update(readings)
            command = np.clip(self.ceiling(), -weakest, throttle)
            applied = np.maximum(command, -(v + scenario.tau * a) / dt)
            shield.predict(np.c_[np.zeros(n), applied])
            self.log.append((readings, present, shield.advise().ceiling, applied))
            self.braking = (self.braking ^ (self.random.random(n) < dt / np.where(self.braking, 1, 3))) | (
                time > self.last_stop
            )
            due, *queue = [*queue, np.array([np.where(self.braking, -hardest, throttle / 2), command])]
            due = np.array(
                [np.where(time - self.since < GRACE - 1e-6, -GENTLE, due[0] - self.push), due[1] + self.push]
            )
            within = advance(self.cars, due, self.lag, dt)
            self.cars, least = within[-1], np.minimum(least, (within[:, 0, 0] - within[:, 0, 1]).min(axis=0))
            if room:
                self.change_lanes(time + dt, *room)
        return least

    def room_for_newcomers(self):
        """By speed, the least gap from which full braking avoids one, after full throttle until it is reported."""
        scenario, speeds = self.scenario, np.arange(0.0, 90)
        spiky = {each.device for each in self.sensors if each.spikes}
        seeing = [
            each for each in self.sensors if each.quantity == "gap" and not each.absent and each.device != "beacon"
        ]
        periods = [max(self.whole_ticks(each.period), 1) for each in seeing]
        notice = max(
            self.whole_ticks(it.delay) + own * (1 + (it.device in spiky)) - 1
            for it, own in zip(seeing, periods, strict=True)
        )
        (weakest, hardest), fastest = scenario.braking_range, scenario.command_limits[1] + self.push
        cars = np.array(
            [
                [0 * speeds] * 2,
                [np.maximum(speeds - 1 - CLOSING, 0), speeds],
                [0 * speeds - GENTLE, 0 * speeds + fastest],
            ]
        )
        cars[2, 0, cars[1, 0] < 1] = 0.0
        closed, lag = 0 * speeds, np.array(scenario.tau_range)[:, None]
        for tick in range(round(16 / self.dt)):
            own = fastest if tick < notice + self.whole_ticks(scenario.actuator_delay) else self.push - weakest
            within = advance(
                cars, np.c_[[-GENTLE if tick * self.dt < GRACE - 1e-6 else -hardest - self.push, own]], lag, self.dt
            )
            cars, closed = within[-1], np.maximum(closed, (within[:, 0, 1] - within[:, 0, 0]).max(axis=0))
        return np.maximum.accumulate(closed) + SPARE, max(periods) * self.dt

    def change_lanes(self, time, room, span):
        """A newcomer comes as close as it may. The member then keeps its distance before it, until it leaves."""
        (ahead, own), (v_ahead, v), _ = self.cars.copy()
        may = (
            (time - self.since > GRACE + 2 * span)
            & (self.random.random(self.n) < self.dt)
            & (time < self.last_stop + 5)
        )
        gap, speed = room[np.ceil(v).astype(int)], np.maximum(v - CLOSING, 0)
        least_jump = np.maximum(JUMP + (np.maximum(np.abs(v_ahead - v), CLOSING) + 13 * span) * span, BEHIND)
        enters = may & (self.beyond == 0) & (ahead - own - gap > least_jump)
        leaves = may & (self.beyond > least_jump)
        self.cars[:, 0] = np.where(enters, [own + gap, speed, np.where(speed < 1, 0, -GENTLE)], self.cars[:, 0])
        self.cars[0, 0] += self.beyond * leaves
        self.beyond = np.where(enters, ahead - own - gap, np.where(leaves, 0.0, self.beyond))
        self.since = np.where(enters, time, np.where(leaves, time - GRACE, self.since))
        self.arrivals += enters.sum()
