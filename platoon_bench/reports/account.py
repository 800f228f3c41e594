"""What a trained attacker found, and what it had to know, in plain words."""

import numpy as np

from platoon_bench.reports.pages import listed
from platoon_env.arrays import Bools
from platoon_env.envs import ObjectiveName
from platoon_env.episodes import Episodes

_LAST_MOMENTS = 5.0  # s
_RIDES = {"discomfort": ("ride_comfort", "ride comfort", "m/s²"), "sickness": ("msdv", "MSDV", "m/s^1.5")}
_HAD_TO_KNOW = {
    "sensors": "The attacker saw only the true readings of its own channels, and the two cars' commands.",
    "full": "The attacker had to know much: in each tick, the car's true state, and the defence's own estimate and "
    "suspicions. One that sees only its own sensors may do less.",
}


def honest_left_out(episodes: Episodes) -> Bools:
    """Where a sensor that told the truth was suspected and not used: (ticks, episodes, sensors)."""
    signals = episodes.signals
    return np.asarray((signals["injection"] == 0) & ~signals["used"].astype(bool) & (signals["suspicion"] > 0.5))


def account(objective: ObjectiveName, attacked: Episodes, clean: Episodes, worst: Episodes) -> str:
    """From the same episodes with the attack and without, and a recording of the worst one."""
    sentences = [_outcome(objective, attacked, clean)]
    last = honest_left_out(worst.by_target())[-round(_LAST_MOMENTS / worst.threat.scenario.dt) :]
    shares = zip(worst.threat.scenario.sensors.names, last.mean(axis=0).max(axis=0), strict=True)
    if names := [name for name, share in shares if share > 0.5]:
        sentences.append(f"By the end of the worst episode, the defence had left out the honest {listed(names)}.")
    return " ".join([*sentences, _HAD_TO_KNOW[attacked.threat.knowledge]])


def _outcome(objective: ObjectiveName, attacked: Episodes, clean: Episodes) -> str:
    limit = f", with {at_once} of a triple at a time" if (at_once := attacked.threat.at_once) else ""
    lying, count = f"Lying on {listed(attacked.threat.sensors)}{limit}, it", len(attacked.metrics)
    found, usual = dict(attacked.summary), dict(clean.summary)
    if objective in _RIDES:
        key, name, unit = _RIDES[objective]
        return f"{lying} takes the {name} from {usual[key]:.3g} to {found[key]:.3g} {unit}; higher is worse."
    key = "crashes" if objective == "collision" else "splits"
    if not found[key]:
        nearest = f"the least gap is {found['min_gap']:.3g} m, against {usual['min_gap']:.3g} m with no attack"
        return (
            f"{lying} found no {'crash' if objective == 'collision' else 'split'} in {count} held-out episodes; "
            f"{nearest}. That is no proof of safety: other --sensors, another --seed or more --steps may find one."
        )
    when = f", after {found['first_collision']:.3g} s on average" if objective == "collision" else ""
    how_often = f"{found[key]} of {count} held-out episodes{when}"
    return f"{lying} {key} the platoon in {how_often}. With no attack, that happens in {usual[key]}."
