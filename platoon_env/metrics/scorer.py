"""Keeps the score of episodes as they run."""

import math
from functools import cached_property
from itertools import compress

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.kernels import as_lanes, direct, kernel
from platoon_env.metrics.assumptions import CAUSES, AssumptionCheck
from platoon_env.metrics.comfort import WD, WF, weighted
from platoon_env.metrics.safety import Metrics
from platoon_env.protocols import alarm_threshold as alarm_threshold
from platoon_env.simulation import Platoons, Simulator

SPLIT_DISTANCE, SPLIT_TIME = 20.0, 1.5  # m and s
_MOVING = 1.0  # m/s; below this, a time gap means little
_CLOSING = 1e-9  # m/s; below this, it is rounding
_SQUARES, _PEAK, _PLATOON_PEAK, _MIN_GAP, _WRONG, _CRASH_TICK, _IMPACT, _TIME_LEFT, _BRAKING = range(9)
_TIME_GAPS, _MOVING_TICKS, _SPLIT, _OPENING, _OWN_OPENING, _FALSE_ALARMS, _HONEST, _SUSPECTED, _TOTALS = range(9, 18)
_FILTERED_AT_ONCE = 500_000  # samples


class Scorer:
    """Keeps score as a simulator runs its episodes, from just after their reset."""

    def __init__(self, simulator: Simulator) -> None:
        scenario, self._simulator = simulator.scenario, simulator
        self._totals = np.zeros((_TOTALS, simulator.n))
        self._totals[[_MIN_GAP, _TIME_LEFT]] = np.inf
        self._acceleration = np.zeros((scenario.ticks, simulator.rows))
        is_target = np.isin(np.arange(2, scenario.vehicles + 1), scenario.targets)
        self._followers, self._is_fitted = (
            np.array(scenario.targets) - 2,
            scenario.sensors.values("absent")[:, None] == 0,
        )
        self._track = direct(_track, self._totals, simulator.platoons, is_target, scenario.standstill)
        self._broken = np.zeros(simulator.n, bool)
        can_break = scenario.cut_ins or scenario.sensors.values("spikes").any()
        self._assumptions = AssumptionCheck(simulator) if can_break else None
        self._threshold = simulator.runner.threshold
        self._in_alarm = np.zeros((len(scenario.sensors) + 1, simulator.rows), bool)  # the sensors, then the radio

    def count(self, tick: int, rows: Bools) -> None:
        """Take in the tick that `rows` have just run."""
        simulator = self._simulator
        self._acceleration[tick] = simulator.state[:, 2]
        self._track(rows)
        if self._assumptions:
            self._assumptions.count(rows)
        verdict = simulator.last_verdict
        used, alarm = np.asarray(verdict.used, bool, "F").T, as_lanes(verdict.suspicion) > self._threshold
        if simulator.scenario.absent:
            alarm &= self._is_fitted
        _judge(
            self._totals,
            self._in_alarm,
            rows,
            self._followers,
            (used, alarm, simulator.last_present),
            simulator.injected,
        )
        if (broken := simulator.runner.assumptions_broken) is not None:
            self._broken |= rows & np.reshape(broken, (-1, simulator.n)).any(axis=0)
        if simulator.runner.judges_radio:
            alarm = simulator.radio_suspicion > self._threshold
            honest = simulator.for_targets(rows) & ~simulator.radio_attacked
            counts = np.array([honest & alarm & ~self._in_alarm[-1], honest, honest & alarm])
            self._totals[_FALSE_ALARMS : _SUSPECTED + 1] += counts.reshape(3, -1, simulator.n).sum(axis=1)
            self._in_alarm[-1] = alarm

    def metrics(self, row: int, seed: int) -> Metrics:
        """The score of the episode in `row`."""
        scenario, truth, totals = self._simulator.scenario, self._simulator.platoons, self._totals[:, row].tolist()
        ticks, collisions, dt = int(truth.tick[row]), int(truth.collisions[row]), scenario.dt
        comfort, dose = map(max, zip(*self._comfort[row :: self._simulator.n], strict=True))
        target_ticks = ticks * len(scenario.targets)
        return Metrics(
            seed=seed,
            duration=round(ticks * dt, 9),
            collisions=collisions,
            first_collision=round(totals[_CRASH_TICK] * dt, 9) if collisions else None,
            min_gap=totals[_MIN_GAP],
            rms_spacing_error=float(np.sqrt(totals[_SQUARES] / target_ticks)),
            max_spacing_error=totals[_PEAK],
            max_platoon_error=totals[_PLATOON_PEAK],
            ride_comfort=comfort,
            msdv=dose,
            wrong_steps=int(totals[_WRONG]),
            selection_f1=1 - totals[_WRONG] / target_ticks,
            impact_speed=totals[_IMPACT] if collisions else None,
            min_time_to_collision=0.0 if collisions else totals[_TIME_LEFT] if totals[_TIME_LEFT] < np.inf else None,
            peak_braking=totals[_BRAKING],
            mean_time_gap=totals[_TIME_GAPS] / totals[_MOVING_TICKS] if totals[_MOVING_TICKS] else None,
            max_opening=totals[_OPENING],
            max_own_opening=totals[_OWN_OPENING],
            split=bool(totals[_SPLIT]),
            false_alarms=int(totals[_FALSE_ALARMS]),
            honest_suspected=totals[_SUSPECTED] / totals[_HONEST] if totals[_HONEST] else None,
            cut_ins=int(truth.cut_ins[row]),
            reckless_newcomer=bool(truth.reckless[row]),
            assumptions_broken=bool(self._broken[row]),
            outside_assumptions=next(compress(CAUSES, self._assumptions.outside[:, row]), None)
            if self._assumptions
            else None,
        )

    @cached_property
    def _comfort(self) -> list[tuple[float, float]]:
        """Each target's ride comfort and MSDV, once all episodes have ended. Filtering many at once is far faster."""
        simulator, scores = self._simulator, []
        scenario, ticks = simulator.scenario, simulator.tick.tolist()
        dt, size = scenario.dt, max(1, _FILTERED_AT_ONCE // max(ticks))
        for first in range(0, len(ticks), size):
            own = ticks[first : first + size]
            acceleration = self._acceleration[: max(own), first : first + size]
            shaking, swaying = (np.ascontiguousarray(weighted(acceleration, dt, each).T ** 2) for each in (WD, WF))
            for row, end in enumerate(own):
                start = round(scenario.comfort_from / dt) if scenario.comfort_from <= (end - 1) * dt else 0
                mean_square = shaking[row, start:end].sum() / (end - start)
                scores.append((math.sqrt(mean_square), math.sqrt(swaying[row, start:end].sum() * dt)))
        return scores


@kernel
def _judge(
    totals: Floats, before: Bools, rows: Bools, followers: Ints, flags: tuple[Bools, Bools, Bools], injection: Floats
) -> None:
    used, alarm, present = flags
    for target, follower in enumerate(followers):
        for p in range(len(rows)):
            own, lane = target * len(rows) + p, follower * len(rows) + p
            misled, false_alarms, honest, suspected = False, 0, 0, 0
            for sensor in range(len(used)):
                attacked = injection[sensor, own] != 0
                misled |= attacked & used[sensor, lane]
                false_alarms += alarm[sensor, lane] & (not before[sensor, own]) & (not attacked)
                honest += present[sensor, lane] & (not attacked)
                suspected += alarm[sensor, lane] & present[sensor, lane] & (not attacked)
                before[sensor, own] = alarm[sensor, lane]
            totals[_WRONG, p] += rows[p] & misled
            totals[_FALSE_ALARMS, p] += rows[p] * false_alarms
            totals[_HONEST, p] += rows[p] * honest
            totals[_SUSPECTED, p] += rows[p] * suspected


@kernel
def _track(totals: Floats, truth: Platoons, is_target: Bools, standstill: float, rows: Bools) -> None:
    followers, platoons = truth.gap.shape
    for p in range(platoons):
        if not rows[p]:
            continue
        first_contact = truth.collisions[p] > 0 and totals[_CRASH_TICK, p] == 0
        if first_contact:
            totals[_CRASH_TICK, p] = truth.tick[p]
        for follower in range(followers):
            lane, gap = follower * platoons + p, truth.gap[follower, p]
            error, speed, closing = truth.state[0, lane], truth.state[1, lane], -truth.state[3, lane]
            totals[_PLATOON_PEAK, p] = max(totals[_PLATOON_PEAK, p], abs(error))
            totals[_MIN_GAP, p] = min(totals[_MIN_GAP, p], gap)
            totals[_BRAKING, p] = max(totals[_BRAKING, p], -truth.acceleration[0, p], -truth.state[2, lane])
            totals[_OPENING, p] = max(totals[_OPENING, p], error)
            totals[_OWN_OPENING, p] = max(totals[_OWN_OPENING, p], error - truth.excused[follower, p])
            if error - truth.excused[follower, p] > max(SPLIT_DISTANCE, SPLIT_TIME * speed):
                totals[_SPLIT, p] = 1.0
            if closing > _CLOSING:
                totals[_TIME_LEFT, p] = min(totals[_TIME_LEFT, p], gap / closing)
            if first_contact and gap <= 0:
                totals[_IMPACT, p] = max(totals[_IMPACT, p], closing)
            if is_target[follower]:
                totals[_SQUARES, p] += error**2
                totals[_PEAK, p] = max(totals[_PEAK, p], abs(error))
                if speed > _MOVING:
                    totals[_TIME_GAPS, p] += (gap - standstill) / speed
                    totals[_MOVING_TICKS, p] += 1
