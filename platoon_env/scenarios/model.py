"""The linear model of one follower, alone and under its controller."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg import expm

from platoon_env.arrays import Floats
from platoon_env.compat import Upgradable
from platoon_env.errors import PlatoonError, UnstableError, check_type
from platoon_env.kernels import add_product, checked_lanes, product
from platoon_env.limits import MAX_FOLLOWERS, checked_array, checked_count, checked_number
from platoon_env.scenarios.controllers import ControlLaw as ControlLaw
from platoon_env.scenarios.controllers import control_law, is_built_in
from platoon_env.scenarios.imperfections import fleeting_error, lasting_error
from platoon_env.scenarios.scenario import Scenario
from platoon_env.scenarios.sensors import NINE_SENSORS, WEIGHTS, Sensors
from platoon_env.storage import plain

_NOISE_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class LinearModel(Upgradable):
    """x ← A·x + B·(u + w) and y = C·x + n, with |w| ≤ process_noise and |n| ≤ sensor_noise, one bound a sensor.

    The two bounds cover the whole of each error. The fields after them say more, and `platoon_model` fills them in.
    """

    A: Floats
    B: Floats
    C: Floats
    dt: float  # s
    sensor_noise: Floats
    process_noise: float = 0.0

    lasting_error: Floats | float = 0.0  # the part of `sensor_noise` that does not average out
    lasting_push: float = 0.0  # m/s², likewise of `process_noise`
    tau: float = 0.0  # s, the lag in A and B
    tau_range: tuple[float, float] = (0.0, 0.0)  # s, of the cars' true lags
    actuator_delay: float = 0.0  # s, in whole ticks; A and B leave it out
    beacon_age: float = 0.0  # s, the oldest that the last beacon gets while none is lost
    radio_outage: float = 0.0  # s, the mean length of a run of lost beacons; 0 if none is lost
    command_limits: tuple[float, float] | None = None  # m/s²; no car goes past them
    reverse: bool = True  # whether cars can roll backwards
    headway: float = 0.0  # s
    standstill: float = 0.0  # m
    surest_braking: float = 0.0  # m/s² that every car can command, where some cannot reach the limit
    bias: tuple[float, ...] | float = 0.0  # the part of `lasting_error` that stays the same throughout an episode
    has_radio: bool = True
    cut_ins: float = 0.0  # an hour
    absent: tuple[int, ...] = ()  # the rows of C that the car has no sensor for
    sensor_delay: tuple[float, ...] | float = 0.0  # s, in whole ticks
    has_steady_readings: bool = True  # or else some may be missing, late, or spike past their bounds
    sensors: Sensors = NINE_SENSORS  # a record for each row of C, where that is a platoon's

    def __post_init__(self) -> None:
        A, B, C = (np.atleast_2d(checked_array(name, getattr(self, name))) for name in "ABC")
        if A.shape != (len(A), len(A)) or B.shape[:-1] != (len(A),) or C.shape[1:] != (len(A),):
            raise PlatoonError(f"the shapes of A {A.shape}, B {B.shape} and C {C.shape} do not fit one another")
        if checked_array("sensor_noise", self.sensor_noise).shape not in ((), (len(C),)):
            raise PlatoonError(f"sensor_noise must be one number, or one for each of the {len(C)} sensors")
        noise = np.full(len(C), self.sensor_noise, np.float64)
        for field in fields(LinearModel)[:-1]:
            value = plain(getattr(self, field.name))
            vars(self)[field.name] = tuple(value) if isinstance(value, list) else value
        lasting = checked_array("lasting_error", self.lasting_error)
        vars(self).update(A=A, B=B, C=C, sensor_noise=noise, lasting_error=lasting if lasting.ndim else float(lasting))
        if self.absent and self.sensors is NINE_SENSORS:
            vars(self)["sensors"] = Sensors(it._replace(absent=i in self.absent) for i, it in enumerate(NINE_SENSORS))
        checked_number("dt", self.dt, 1e-9, np.inf)
        checked_number("sensor_noise", noise.min(), 0, np.inf)
        checked_number("process_noise", self.process_noise, 0, np.inf)

    @property
    def is_exact(self) -> bool:
        """Whether white noise is all that sets the world apart from the model."""
        mistimed = self.tau_range != (self.tau, self.tau) or self.actuator_delay or self.beacon_age or self.radio_outage
        return not (mistimed or self.lasting_push or np.any(self.lasting_error))

    @property
    def longest_silence(self) -> float:
        """The age in s past which a beacon is too old. The usual losses seldom last as long."""
        return self.beacon_age + max(0.5, 6 * self.radio_outage)

    @property
    def noise_scale(self) -> Floats:
        """The sensor noise bounds, kept above zero so that one can divide by them."""
        return np.maximum(self.sensor_noise, _NOISE_FLOOR)

    @property
    def fitted_C(self) -> Floats:
        """C, with zeros for the absent sensors."""
        return np.asarray(self.C * ~np.isin(range(len(self.C)), self.absent)[:, None])

    @property
    def gap_row(self) -> Floats:
        """The row of C that every gap sensor has."""
        return np.asarray(self.C[self.sensors.measuring("gap")[0]])

    @property
    def lateness(self) -> Floats:
        """The matrix that gives, from a state, by how much each reading has changed while it was on its way."""
        rates = np.zeros((5, 5))  # of each state, in the others
        rates[0, 3], rates[1, 2], rates[3, [2, 4]] = 1, 1, (-1, 1)
        rates[0, 2] = self.gap_row[1] - self.headway
        return np.asarray(np.reshape(self.sensor_delay, (-1, 1)) * (WEIGHTS @ rates)[self.sensors.kinds])

    def check_has_triples(self, who: str) -> None:
        """Refuse a car without three gap and three speed sensors, in the name of a defence that votes."""
        self.sensors.voters(who)

    @property
    def least_squares(self) -> Floats:
        """The matrix that fits a state to one tick's readings; for the platoon it averages those of each quantity."""
        inverse = np.linalg.pinv(self.fitted_C)
        return np.ascontiguousarray(np.where(np.abs(inverse) < 1e-14, 0.0, inverse))

    def advance(self, states: Floats, commands: Floats) -> Floats:
        """A·x + B·u for each row."""
        following = product(self.A, checked_lanes("the estimate", states, (len(self.A), len(states))))
        add_product(following, self.B, checked_lanes("commands", commands, (self.B.shape[1], len(states))))
        return following.T

    def covariances(self) -> tuple[Floats, Floats]:
        """The process covariance and the sensor variances for a Kalman filter; uniform noise has variance bound²/3.

        The process noise is taken as no less than the least sensor noise: a filter that expects none stops listening.
        """
        process = max(self.process_noise, float(np.delete(self.noise_scale, self.absent).min()))
        lasting = np.minimum(self.lasting_error, self.noise_scale)  # independent of the rest, so the variances add
        return self.B @ self.B.T * process**2 / 3, ((self.noise_scale - lasting) ** 2 + lasting**2) / 3


def check_factory_arguments(model: LinearModel, n: int) -> None:
    """Refuse what a defence cannot be made from."""
    check_type("model", model, LinearModel, "a LinearModel, such as platoon_model gives")
    checked_count("n", n, 1, MAX_FOLLOWERS)


def discretise(A: Floats, B: Floats, dt: float) -> tuple[Floats, Floats]:
    """The exact zero-order-hold form of x' = A·x + B·u."""
    states, inputs = B.shape
    held = expm(np.block([[A, B], [np.zeros((inputs, states + inputs))]]) * dt)
    held[np.abs(held) < 1e-15] = 0.0  # kernels skip the zeros
    return held[:states, :states].copy(), held[:states, states:].copy()


def platoon_model(scenario: Scenario) -> LinearModel:
    """The model with x = [e, v, a, Δv, a_ahead] and u = [u_ahead, u].

    e' = Δv − h·a;  v' = a;  a' = (u − a)/τ;  Δv' = a_ahead − a;  a_ahead' = (u_ahead − a_ahead)/τ
    """
    check_type("scenario", scenario, Scenario, "a Scenario, from make_scenario")
    h, rate = scenario.headway, 1 / scenario.tau
    A = np.array([[0, 0, -h, 1, 0], [0, 0, 1, 0, 0], [0, 0, -rate, 0, 0], [0, 0, -1, 0, 1], [0, 0, 0, 0, -rate]])
    B = np.array([[0, 0], [0, 0], [0, rate], [0, 0], [rate, 0]])
    C = WEIGHTS[(sensors := scenario.sensors).kinds]
    if scenario.gap_sensor == "distance":
        C[sensors.measuring("gap"), 1] = h  # d − s = e + h·v
    A, B = discretise(A, B, scenario.dt)
    dt, lasting, loss = scenario.dt, lasting_error(scenario), scenario.radio_loss
    return LinearModel(
        A,
        B,
        C,
        dt,
        sensor_noise=fleeting_error(scenario) + lasting,
        process_noise=scenario.process_noise + scenario.grade,
        lasting_error=lasting,
        lasting_push=scenario.grade,
        tau=scenario.tau,
        tau_range=scenario.tau_range,
        actuator_delay=scenario.ticks_in(scenario.actuator_delay) * dt,
        beacon_age=(scenario.ticks_in(scenario.radio_delay) + scenario.ticks_in(scenario.beacon_interval) - 1) * dt,
        radio_outage=scenario.beacons_in_a_burst * scenario.beacon_interval if loss else 0.0,
        command_limits=scenario.command_limits and (-scenario.braking_range[1], scenario.command_limits[1]),
        reverse=scenario.reverse,
        headway=h,
        standstill=scenario.standstill,
        surest_braking=scenario.braking_range[0] if scenario.true_braking else 0.0,
        bias=tuple(sensors.values("bias")) if scenario.devices else scenario.sensor_bias,
        has_radio=loss < 1,
        cut_ins=scenario.cut_ins,
        absent=tuple(map(sensors.names.index, scenario.absent)),
        sensor_delay=tuple(scenario.ticks_in(each) * dt for each in sensors.values("delay")),
        has_steady_readings=scenario.has_steady_readings,
        sensors=sensors,
    )


def follower_loop(scenario: Scenario) -> tuple[Floats, Floats]:
    """One follower under its controller, as z ← F·z + G·s.

    z = [e, a, Δv, a_ahead, u] leaves out the speed. s = [u_ahead, w_ahead, w, x − x̂ (5)]. The leader's beacon has no
    input of its own: v − v_0 stands as −Δv, which is exact for vehicle 2 and gives every follower's poles.
    The extra last row of F and G gives the command that the follower applies in this tick.
    """
    model, law, kept = platoon_model(scenario), control_law(scenario), [0, 2, 3, 4]
    A, (ahead, own) = model.A[np.ix_(kept, kept)], model.B[kept].T
    law = law._replace(speed_difference=law.speed_difference - law.over_leader)
    next_command = np.r_[law.on_estimate[kept], law.own, law.ahead, 0, 0, -law.on_estimate]
    applied = np.eye(13)[4] if scenario.command_delay else next_command
    plant = np.column_stack([A, np.zeros(4), ahead, ahead, own, np.zeros((4, 5))]) + np.outer(own, applied)
    loop = np.vstack([plant, next_command, applied])
    return loop[:, :5], loop[:, 5:]


def check_stable(scenario: Scenario) -> None:
    """Refuse a controller that is unstable even with perfect sensors. A user's own cannot be checked."""
    if not is_built_in(scenario.controller):
        return
    radius = np.abs(np.linalg.eigvals(follower_loop(scenario)[0][:5])).max()
    if radius >= 1:
        keys = "kp, kd, kdd, headway, tau or dt" if scenario.controller == "ploeg" else "dt, tau or headway"
        raise UnstableError(
            f"the control loop is unstable (spectral radius {radius:.4g}) even with perfect sensors; change {keys}"
        )
