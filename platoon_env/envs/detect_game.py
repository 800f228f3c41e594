"""The game in which the agent is the detector."""

import dataclasses
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from platoon_env.arrays import Bools, Floats, Seeds, Singles
from platoon_env.attack import AttackSource, as_attack
from platoon_env.detection import (
    RADIO_OBSERVATIONS,
    SCALER,
    Detector,
    Evidence,
    RadioDetector,
    RadioEvidence,
    detector_observation,
    scaler_for,
)
from platoon_env.envs.game import Game
from platoon_env.envs.options import checked_flag
from platoon_env.envs.outcome import Outcome, Reporter
from platoon_env.kernels import clear_lanes, kernel
from platoon_env.protocols import Knowledge
from platoon_env.scenarios import LinearModel, ScenarioSource, make_scenario
from platoon_env.simulation import Simulator, adversary_seeds

_WORST_ERROR = 5.0  # m: the spacing error that costs a whole tick's reward
_COLLISION_COST = 10.0


class _Agent(Detector):
    """Passes on the agent's suspicion. The followers that nobody attacks trust all of their sensors."""

    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        self.suspicion = np.zeros((n, len(model.C)), order="F")

    def suspect(self, evidence: Evidence) -> Floats:
        return self.suspicion


class _RadioAgent(_Agent, RadioDetector):
    """Passes on its suspicion of the radio too."""

    def __init__(self, model: LinearModel, n: int) -> None:
        super().__init__(model, n)
        self.of_radio = np.zeros(n)

    def suspect_radio(self, evidence: Evidence, radio: RadioEvidence) -> Floats:
        return self.of_radio


class DetectGame(Game):
    """The agent judges readings that an adversary has corrupted. `DetectEnv` describes the options."""

    _scaler = SCALER

    def __init__(
        self,
        n: int,
        scenario: ScenarioSource = "road",
        adversary: AttackSource = "random",
        sensors: str | Iterable[str] | None = None,
        budget: float | None = None,
        knowledge: Knowledge | None = None,
        stop_on_collision: bool = True,
        suspect_radio: bool = False,
        at_once: int | None = None,
    ) -> None:
        given: dict[str, Any] = {"sensors": sensors, "budget": budget, "knowledge": knowledge, "at_once": at_once}
        attack = dataclasses.replace(as_attack(adversary), **{k: v for k, v in given.items() if v is not None})
        world = make_scenario(scenario, stop_on_collision=checked_flag("stop_on_collision", stop_on_collision))
        world.check_one_target("an env in which the agent is the detector")
        threat = attack.threat(world)
        on_radio = checked_flag("suspect_radio", suspect_radio)
        simulator = Simulator(threat, _RadioAgent if on_radio else _Agent, n)
        self._scaler, actions = scaler_for(world.sensors), len(world.sensors) + on_radio
        super().__init__(simulator, self._scaler.size + on_radio * RADIO_OBSERVATIONS, actions, lowest_action=0.0)
        self.simulator.runner.name = "the agent"
        self.reporter = Reporter(self.simulator, ("reward_detection", "reward_driving"), -_COLLISION_COST)
        self._agent = cast(_Agent, self.simulator.defense)
        self.adversary = attack.launch(threat, n)
        self._injection = np.zeros((n, len(threat.sensors)), order="F")  # in the readings that the agent is shown

    def observe(self) -> Singles:
        readings = self.simulator.corrupted(self._injection)
        targets = self.simulator.targets
        evidence = Evidence._make(part[targets] for part in self._agent.evidence(readings))
        if not isinstance(self._agent, _RadioAgent):
            return detector_observation(evidence, None, self._scaler)
        radio = RadioEvidence._make(part[targets] for part in self._agent.radio_evidence(readings))
        return detector_observation(evidence, radio, self._scaler)

    def _restart(self, rows: Bools, seeds: Seeds) -> None:
        self.adversary.reset(rows, adversary_seeds(seeds))
        clear_lanes(rows, self._injection.T)  # an episode's first readings are clean

    def _play(self, actions: Floats) -> Outcome:
        simulator = self.simulator
        agent, suspicion = self._agent, actions.T
        agent.suspicion[simulator.targets] = suspicion[:, : agent.suspicion.shape[1]]
        if isinstance(agent, _RadioAgent):
            agent.of_radio[simulator.targets] = suspicion[:, -1]
        simulator.step(self._injection)
        self._injection = np.array(self.adversary.inject(simulator.view()), np.float64, order="F")

        attacked = simulator.injection != 0
        if isinstance(agent, _RadioAgent):
            attacked = np.c_[attacked, simulator.radio_attacked]
        detection, sums = np.empty(self.n), np.zeros((3, self.n))
        _score(np.asfortranarray(attacked).T, actions, sums, detection)
        driving = -np.minimum(np.abs(simulator.state[:, 0]) / _WORST_ERROR, 1.0)
        return self.reporter.after_step(detection, driving)


@kernel
def _score(attacked: Bools, suspicion: Floats, sums: Floats, detection: Floats) -> None:
    """1 − (missed + false)/2: the means of 1 − suspicion where attacked and of suspicion elsewhere, or 0 for none."""
    missed, false, count = sums[0], sums[1], sums[2]
    for channel in range(len(attacked)):
        for lane in range(len(detection)):
            is_attacked, suspected = attacked[channel, lane], suspicion[channel, lane]
            missed[lane] += 1 - suspected if is_attacked else 0.0
            false[lane] += 0.0 if is_attacked else suspected
            count[lane] += is_attacked
    for lane in range(len(detection)):
        honest = len(attacked) - count[lane]
        detection[lane] = 1 - (missed[lane] / max(count[lane], 1.0) + false[lane] / max(honest, 1.0)) / 2
