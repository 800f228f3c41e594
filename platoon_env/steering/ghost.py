"""The ghost: one lie, told consistently on every channel, that the car ahead is pulling away.

A defence that checks its sensors against one another finds nothing wrong with it.
"""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError
from platoon_env.protocols import Threat
from platoon_env.scenarios import LINK_CHANNELS

OFFSET, RATE, ACCELERATION, _NOTHING = range(4)
_CARRIES = {"gap": OFFSET, "speed_difference": RATE, "speed_ahead": RATE, "acceleration_ahead": ACCELERATION}
_CARRIES |= {"radio-speed": RATE, "radio": ACCELERATION}


def _carriers(threat: Threat) -> dict[str, int]:
    """The car's channels that say something about the car ahead, with the part of the ghost that each shows."""
    meanings = threat.model.sensors.quantities | {name: name for name in LINK_CHANNELS}
    return {name: _CARRIES[meaning] for name, meaning in meanings.items() if meaning in _CARRIES}


def can_carry_a_ghost(threat: Threat) -> bool:
    """Whether any of the threat's channels says something about the car ahead."""
    return not _carriers(threat).keys().isdisjoint(threat.sensors)


def check_carries_a_ghost(threat: Threat) -> None:
    """Refuse a threat on which a ghost would inject nothing."""
    if not can_carry_a_ghost(threat):
        raise PlatoonError(
            f"a ghost makes no sense on {','.join(threat.sensors)}: it lies about the car ahead, "
            f"through some of {', '.join(sorted(_carriers(threat)))}"
        )


class Ghost:
    """A false motion of the car ahead, for n platoons.

    Its offset goes on the gap sensors. Its rate goes on the speed difference, the speed ahead and `radio-speed`, and
    its acceleration on the acceleration ahead and `radio`.
    """

    def __init__(self, threat: Threat, n: int) -> None:
        carriers = _carriers(threat)
        self._dt, self._carried = threat.scenario.dt, [carriers.get(name, _NOTHING) for name in threat.sensors]
        self.motion: Floats = np.zeros((4, n))

    def reset(self, rows: Bools) -> None:
        """Put the ghost back on the true car in `rows`."""
        self.motion[:, rows.nonzero()[0]] = 0.0

    def move(self, acceleration: Floats) -> Floats:
        """This tick's injection in lanes, (k, n). The ghost then moves on with `acceleration` (n,)."""
        motion, dt = self.motion, self._dt
        motion[ACCELERATION] = acceleration
        injection = motion.take(self._carried, axis=0)
        motion[OFFSET] += dt * (motion[RATE] + dt / 2 * acceleration)
        motion[RATE] += dt * acceleration
        return injection
