"""The games in which the agent attacks."""

from collections.abc import Iterable

from platoon_env.arrays import Bools, Floats, Seeds, Singles
from platoon_env.envs.game import Game
from platoon_env.envs.objectives import ObjectiveName, Stealth
from platoon_env.envs.options import checked_flag
from platoon_env.envs.outcome import Outcome, Reporter
from platoon_env.envs.shaping import make_reward
from platoon_env.protocols import DEFAULT_BUDGET, DEFAULT_SENSORS, Knowledge, Threat
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import ScenarioSource, make_scenario, split_names
from platoon_env.simulation import Simulator
from platoon_env.steering import (
    USUAL_KNOWLEDGE,
    SteeringName,
    knowledge_for,
    make_steering,
    side_by_side,
    target_by_target,
)


class AttackGame(Game):
    """The agent injects false data. `AttackEnv` describes the options."""

    steering_name: SteeringName = "raw"
    targets = 1  # how many

    def __init__(
        self,
        n: int,
        scenario: ScenarioSource = "road",
        defense: DefenseSource = "oco",
        sensors: str | Iterable[str] = DEFAULT_SENSORS,
        budget: float = DEFAULT_BUDGET,
        knowledge: Knowledge = USUAL_KNOWLEDGE,
        objective: ObjectiveName = "collision",
        suspicion_penalty: float = 0.0,
        stop_on_collision: bool = True,
        push: float | None = None,
        at_once: int | None = None,
    ) -> None:
        world = make_scenario(scenario, stop_on_collision=checked_flag("stop_on_collision", stop_on_collision))
        threat = Threat(world, split_names(sensors), budget, knowledge_for(self.steering_name, knowledge), at_once)
        simulator = Simulator(threat, defense, n)
        self.steering = make_steering(self.steering_name, threat, simulator.rows, push)
        self.targets = len(world.targets)
        self.attack_terms = {key: getattr(threat, key) for key in ("sensors", "budget", "knowledge", "at_once")}
        self.attack_terms |= {"steering": self.steering_name, "push": None if push is None else float(push)}
        self.attack_terms["targets"] = self.targets
        self.attack_terms |= {"car": world.sensors.names} if world.devices else {}
        self.ticks_per_step = self.steering.ticks
        self._objective, key, prize = make_reward(self.steering_name, objective, simulator)
        self._stealth = Stealth(simulator, suspicion_penalty)
        self._watching = [account for account in (self._objective, self._stealth) if account.tickwise]
        self.reporter = Reporter(simulator, (key, "reward_stealth"), prize)
        observations, actions = (self.targets * size for size in (self.steering.scaler.size, len(self.steering.action)))
        super().__init__(simulator, observations, actions, lowest_action=-1.0)

    def observe(self) -> Singles:
        simulator = self.simulator
        view = simulator.view() if simulator.threat.knowledge == "full" else None
        readings, commands = simulator.view_lanes
        return side_by_side(self.steering.observe(readings, commands, view), self.targets)

    def _restart(self, rows: Bools, seeds: Seeds) -> None:
        rows = self.simulator.for_targets(rows)
        self.steering.reset(rows)
        self._objective.reset(rows, self.simulator.gap)
        self._stealth.reset(rows, self.simulator.gap)

    def _play(self, actions: Floats) -> Outcome:
        simulator, steering, (readings, commands) = self.simulator, self.steering, self.simulator.view_lanes
        steering.action = target_by_target(actions, self.targets)
        for tick in range(steering.ticks):
            step = simulator.step_running if tick else simulator.step_lanes  # an episode may end within this step
            estimate = simulator.estimate if steering.reads_estimate else None
            step(steering.inject(readings, commands, estimate), steering.unit)
            for account in self._watching:
                account.watch()
        gap = simulator.gap
        return self.reporter.after_step(self._objective.settle(gap), self._stealth.settle(gap))


class PhantomGame(AttackGame):
    """The agent steers a phantom."""

    steering_name: SteeringName = "phantom"


class GhostGame(AttackGame):
    """The agent steers a ghost."""

    steering_name: SteeringName = "ghost"


class PuppetGame(AttackGame):
    """The agent steers a puppet."""

    steering_name: SteeringName = "puppet"
