"""An attack on readings that were recorded, and so do not answer to it."""

import numpy as np

from platoon_env.arrays import Floats
from platoon_env.attack import Attack
from platoon_env.errors import PlatoonError
from platoon_env.kernels import as_seeds, checked_lanes, direct
from platoon_env.protocols import Threat, View
from platoon_env.simulation.attack_surface import corrupt, make_surface
from platoon_env.simulation.simulator import adversary_seeds


def recorded_lies(attack: Attack, threat: Threat, seed: int, readings: Floats, commands: Floats) -> Floats:
    """The injection in each tick, (ticks, m), within the threat's limits, on these clean `readings` of one car."""
    adversary, lies, unused = attack.launch(threat, 1), np.zeros((*readings.shape, 1)), np.zeros((readings.shape[1], 1))
    adversary.reset(np.ones(1, bool), adversary_seeds(as_seeds([seed])))
    tamper, heard = direct(corrupt, make_surface(threat, 1)), readings[:, None, threat.columns]
    for tick, injected in enumerate(lies):
        wanted = adversary.inject(View(np.array([tick]), heard[tick].copy(), commands[tick, None].copy()))
        if not tamper(injected, checked_lanes("the injection", wanted, (len(threat.sensors), 1)), 1.0, unused):
            raise PlatoonError("the injection holds NaN or infinity")
    return lies[..., 0]
