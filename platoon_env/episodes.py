"""Runs whole episodes, one for each seed, in a single batch."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from platoon_env.arrays import Bools, Floats, Seeds
from platoon_env.attack import Attack, AttackSource, as_attack
from platoon_env.errors import check_call, check_keys, check_type, shown
from platoon_env.kernels import as_seeds, scoring_on, split_seeds
from platoon_env.limits import check_memory, check_recording
from platoon_env.metrics import FALSE_ALARMS_PER_HOUR, Metrics, Scorer, Summary, matched_threshold, summarise
from platoon_env.protocols import Adversary, Threat, Verdict, provides
from platoon_env.registry import DefenseSource
from platoon_env.scenarios import ScenarioSource, make_scenario
from platoon_env.simulation import Simulator, adversary_seeds, check_batch

Probe = Callable[[Simulator], NDArray[Any]]
_BYTES_PER_SCORE = 1_500

# Signals of the target. A tick's record holds the world as it was sensed, and then what was made of it.
_SENSED: dict[str, Probe] = {
    name: attrgetter(name) for name in ("gap", "state", "present", "stranger_ahead", "clean_readings")
}
_ON_THE_RADIO = (
    "channel_injection",
    "link_injection",
    "brake_injection",
    "radio_attacked",
    "radio_suspicion",
    "received",
)
_DECIDED: dict[str, Probe] = {
    name: attrgetter(f"verdict.{name}" if name in Verdict._fields else name)
    for name in ("injection", *Verdict._fields, "commands", *_ON_THE_RADIO, "advice", "ceiling_acts")
}
SIGNALS = (*_SENSED, *_DECIDED)


@dataclass(frozen=True)
class Episodes:
    """The outcome of `run_episodes`."""

    threat: Threat
    metrics: list[Metrics]  # a dict for each episode, in the order of the seeds; docs/scenarios.md lists its keys
    signals: dict[str, NDArray[Any]]  # each (ticks, episodes, …); mask them with `live`
    live: Bools  # (ticks, episodes): false once an episode has ended

    @property
    def summary(self) -> Summary:
        """Crash rate, means and extremes."""
        return summarise(self.metrics)

    @property
    def time(self) -> Floats:
        """The time of each recorded tick, in s."""
        return np.arange(len(self.live), dtype=np.float64) * self.threat.scenario.dt

    def by_target(self) -> "Episodes":
        """As if each target had an episode of its own, with its platoon's metrics: first all those of one seed."""
        targets, ticks = self.threat.scenario.targets, len(self.live)
        if len(targets) == 1:
            return self
        threat = replace(self.threat, scenario=make_scenario(self.threat.scenario, target=targets[0]))
        signals = {name: signal.reshape(ticks, -1, *signal.shape[3:]) for name, signal in self.signals.items()}
        metrics = [each for each in self.metrics for _ in targets]
        return Episodes(threat, metrics, signals, self.live.repeat(len(targets), axis=1))


def run_episodes(
    scenario: ScenarioSource = "road",
    defense: DefenseSource = "oco",
    attack: AttackSource = "none",
    seeds: Iterable[int] = (0,),
    record: Iterable[str] | Mapping[str, Probe] = (),
) -> Episodes:
    """Run and score one episode for each seed.

    `record` names signals of the target to keep. Each comes back in `signals`, as (ticks, episodes, …), for m sensors:

    - as a tick begins: `gap`, `state` (5), `clean_readings` (m), `present` (m) and `stranger_ahead`;
    - what the attacker did: `injection` (m), `link_injection` (3: radio, radio-speed, jam), `brake_injection`,
      `channel_injection` (all of `scenario.sensors.channels`) and `radio_attacked`;
    - what the defence said: `estimate` (5), `used` (m), `suspicion` (m), `radio_suspicion` and `advice` (3);
    - what followed: `commands` (2: ahead, own), `received` (2: the command ahead, its age) and `ceiling_acts`.

    With several targets, each comes back as (ticks, episodes, targets, …).
    `record` may also map names to functions of the simulator, which are called after each tick.

    >>> episodes = run_episodes("road", "average", Attack("step", "y1"), seeds=range(3), record=["gap"])
    >>> episodes.summary["crashes"], episodes.signals["gap"].shape[1:]
    (0, (3,))
    """
    scenario, attack = make_scenario(scenario), as_attack(attack)
    keys = as_seeds(seeds)
    check_batch(scenario, len(keys))
    check_recording(9 * scenario.ticks * len(keys) * len(scenario.targets))  # comfort needs the whole acceleration
    check_memory("the scores", _BYTES_PER_SCORE * len(keys), "use fewer episodes")
    threat = attack.threat(scenario)
    with scoring_on(keys):
        simulator, adversary = begin_episodes(threat, defense, attack, keys)
    sensed, decided = _probes(record, threat.has_steady_readings)
    samples = {name: probe(simulator) for name, probe in (sensed | decided).items()}
    check_recording(scenario.ticks * (9 * simulator.rows + sum(sample.nbytes for sample in samples.values())))
    signals = {name: np.zeros((scenario.ticks, *sample.shape), sample.dtype) for name, sample in samples.items()}
    scorer, live, ticks = Scorer(simulator), np.zeros((scenario.ticks, len(keys)), bool), 0
    for live[ticks], taken in play(simulator, adversary, sensed, decided):
        for name, value in taken.items():
            signals[name][ticks] = value
        scorer.count(ticks, live[ticks])
        ticks += 1
    if not simulator.runner.judges_radio and provides(simulator.defense, "radio_suspicion"):
        warnings.warn("radio_suspicion was left out of the scores; set it before the first tick ends", stacklevel=2)
    metrics = [scorer.metrics(row, int(seed)) for row, seed in enumerate(keys)]
    return Episodes(threat, metrics, {name: signal[:ticks] for name, signal in signals.items()}, live[:ticks])


def play(
    simulator: Simulator, adversary: Adversary, sensed: Mapping[str, Probe], decided: Mapping[str, Probe]
) -> Iterator[tuple[Bools, dict[str, NDArray[Any]]]]:
    """For each tick until all episodes have ended: those that ran, and the probes taken before it and after it."""
    while (running := simulator.platoons.running.copy()).any():
        before = {name: np.array(probe(simulator)) for name, probe in sensed.items()}
        simulator.step(adversary.inject(simulator.view()))
        yield running, before | {name: probe(simulator) for name, probe in decided.items()}


def calibrate(
    scenario: ScenarioSource,
    defense: DefenseSource,
    episodes: int = 100,
    false_alarms_per_hour: float = FALSE_ALARMS_PER_HOUR,
    radio: bool = False,
) -> float:
    """The threshold that gives that false-alarm rate on unattacked validation episodes, with the `radio`'s or not."""
    signals = ["suspicion", "radio_suspicion"] if radio else ["suspicion"]
    clean = run_episodes(scenario, defense, "none", split_seeds("validation", episodes), signals)
    return matched_threshold(clean, false_alarms_per_hour)


def begin_episodes(threat: Threat, defense: DefenseSource, attack: Attack, seeds: Seeds) -> tuple[Simulator, Adversary]:
    """A simulator and its adversary, at the start of one episode for each seed."""
    simulator, adversary = Simulator(threat, defense, len(seeds)), attack.launch(threat, len(seeds))
    everyone = np.ones(len(seeds), bool)
    simulator.reset(everyone, seeds)
    adversary.reset(everyone, adversary_seeds(seeds))
    if threat.knowledge == "full" and hasattr(adversary, "copy_episodes"):
        adversary.copy_episodes(defense, seeds.copy())
    return simulator, adversary


def by_platoon(probe: Probe) -> Probe:
    """A probe of the targets, with the shape that a named signal has."""
    return lambda simulator: simulator.by_platoon(probe(simulator))


def _probes(record: Iterable[str] | Mapping[str, Probe], is_steady: bool) -> tuple[dict[str, Probe], dict[str, Probe]]:
    """Those to take before each tick, and those to take after it."""
    if isinstance(record, Mapping):
        for name, probe in record.items():
            check_call(f"record[{shown(name)}]", probe, ["simulator"])
        return {}, dict(record)
    check_type("record", record, Iterable, "names of signals, or a mapping from names to functions")
    names = [record] if isinstance(record, str) else list(record)
    check_keys("signal", names, SIGNALS)
    names += ["present"] * ("suspicion" in names and not is_steady)  # the detection scores need it
    sensed = {name: by_platoon(probe) for name, probe in _SENSED.items() if name in names}
    return sensed, {name: by_platoon(probe) for name, probe in _DECIDED.items() if name in names}
