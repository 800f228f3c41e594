"""The games in which the agent attacks."""

from collections.abc import Callable, Iterable

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds, Singles
from platoon_env.envs.game import Game
from platoon_env.envs.objectives import ObjectiveName, make_objective
from platoon_env.envs.outcome import Outcome, Reporter
from platoon_env.limits import checked_number
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS, Knowledge, Threat
from platoon_env.registry import DefenseSource
from platoon_env.scenario_loader import ScenarioSource, make_scenario
from platoon_env.sensors import sensor_names
from platoon_env.simulator import Simulator
from platoon_env.steering import SteeringName, make_steering


class AttackGame(Game):
    """The agent injects false data. `AttackEnv` describes the options."""

    steering_name: SteeringName = "raw"

    def __init__(
        self,
        n: int,
        scenario: ScenarioSource = "road",
        defense: DefenseSource = "oco",
        sensors: str | Iterable[str] = DEFAULT_SENSORS,
        budget: float = DEFAULT_BUDGET,
        knowledge: Knowledge = "sensors",
        objective: ObjectiveName = "collision",
        suspicion_penalty: float = 0.0,
        stop_on_collision: bool = True,
        push: float | None = None,
    ) -> None:
        world = make_scenario(scenario, stop_on_collision=stop_on_collision)
        threat = Threat(world, sensor_names(sensors), budget, knowledge)
        simulator = Simulator(threat, defense, n)
        self.steering = make_steering(self.steering_name, threat, n, push)
        self.ticks_per_step = self.steering.ticks
        self._objective = make_objective(objective, n, world.dt)
        self._penalty = checked_number("suspicion_penalty", suspicion_penalty, 0, 1e6)
        self.reporter = Reporter(simulator, (self._objective.key, "reward_stealth"), self._objective.prize)
        super().__init__(simulator, self.steering.scaler.size, len(threat.sensors), lowest_action=-1.0)
        self._view = simulator.view()

    def observe(self) -> Singles:
        return self.steering.observe(self._view)

    def _restart(self, rows: Bools, seeds: Seeds) -> None:
        self.steering.reset(rows)
        self._objective.reset(self.simulator, rows)
        self._view = self.simulator.view()

    def _play(self, actions: Floats) -> Outcome:
        self.steering.act(actions)
        earned, stealth = self._tick(self.simulator.step)
        for _ in range(self.ticks_per_step - 1):
            running = self.simulator.fleet.running.copy()
            more, more_stealth = self._tick(self.simulator.step_running)
            earned += running * more
            stealth += running * more_stealth
        return self.reporter.after_step(earned, stealth)

    def _tick(self, step: Callable[[Floats], None]) -> tuple[Floats, Floats]:
        simulator = self.simulator
        step(self.steering.inject(self._view))
        self._view = simulator.view()
        stealth = np.zeros(self.n)
        if self._penalty:
            suspected = simulator.suspicion[:, simulator.threat.columns].max(axis=1)
            stealth -= self._penalty * simulator.scenario.dt * suspected
        return self._objective.earned(simulator), stealth


class PhantomGame(AttackGame):
    """The agent steers a phantom."""

    steering_name: SteeringName = "phantom"
