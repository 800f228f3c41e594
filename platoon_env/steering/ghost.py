"""The ghost: one lie, told consistently on every channel, that the car ahead is pulling away.

A defence that checks its sensors against one another finds nothing wrong with it.
"""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError
from platoon_env.protocols import Threat

OFFSET, RATE, ACCELERATION, _NOTHING = range(4)
_CARRIES = {"y1": OFFSET, "y6": OFFSET, "y8": OFFSET, "y4": RATE, "radio-speed": RATE, "y5": ACCELERATION}
_CARRIES["radio"] = ACCELERATION


def can_carry_a_ghost(threat: Threat) -> bool:
    """Whether any of the threat's channels says something about the car ahead."""
    return any(name in _CARRIES for name in threat.sensors)


def check_carries_a_ghost(threat: Threat) -> None:
    """Refuse a threat on which a ghost would inject nothing."""
    if not can_carry_a_ghost(threat):
        raise PlatoonError(
            f"a ghost makes no sense on {','.join(threat.sensors)}: it lies about the car ahead, "
            f"through some of {', '.join(sorted(_CARRIES))}"
        )


class Ghost:
    """A false motion of the car ahead, for n platoons.

    Its offset goes on the gap sensors, its rate on y4 and `radio-speed`, and its acceleration on y5 and `radio`.
    """

    def __init__(self, threat: Threat, n: int) -> None:
        self._dt, self._carried = threat.scenario.dt, [_CARRIES.get(name, _NOTHING) for name in threat.sensors]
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
