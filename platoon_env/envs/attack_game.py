"""The games in which the agent attacks."""

from collections.abc import Iterable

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
        self._no_penalty = np.zeros(n)

    def observe(self) -> Singles:
        simulator = self.simulator
        view = simulator.view() if simulator.threat.knowledge == "full" else None
        return self.steering.observe(simulator.tap.readings, simulator.tap.commands, view)

    def _restart(self, rows: Bools, seeds: Seeds) -> None:
        self.steering.reset(rows)
        self._objective.reset(self.simulator, rows)

    def _play(self, actions: Floats) -> Outcome:
        simulator, steering, tap = self.simulator, self.steering, self.simulator.tap
        steering.action = actions
        simulator.step(steering.inject(tap.readings, tap.commands))
        earned, stealth = self._objective.earned(simulator), self._stealth() if self._penalty else self._no_penalty
        for _ in range(steering.ticks - 1):
            running = simulator.fleet.running.copy()
            simulator.step_running(steering.inject(tap.readings, tap.commands))
            earned += running * self._objective.earned(simulator)
            if self._penalty:
                stealth += running * self._stealth()
        return self.reporter.after_step(earned, stealth)

    def _stealth(self) -> Floats:
        simulator = self.simulator
        suspected = simulator.verdict.suspicion[:, simulator.threat.columns].max(axis=1)
        return np.asarray(-self._penalty * simulator.scenario.dt * suspected, np.float64)


class PhantomGame(AttackGame):
    """The agent steers a phantom."""

    steering_name: SteeringName = "phantom"
