"""The one simulator: the cars' physics, their sensors, and the adversary's place between those and a defence."""

from platoon_env.simulation import migrations as migrations  # importing it registers them
from platoon_env.simulation.faults import CAR_LENGTH
from platoon_env.simulation.recorded import recorded_lies
from platoon_env.simulation.signals import Platoons
from platoon_env.simulation.simulator import Simulator, adversary_seeds, check_batch
from platoon_env.simulation.traffic import EXCUSED
from platoon_env.simulation.world import ACCELERATION, APPLIED, SPEED, Fleet

__all__ = [
    "ACCELERATION",
    "APPLIED",
    "CAR_LENGTH",
    "EXCUSED",
    "SPEED",
    "Fleet",
    "Platoons",
    "Simulator",
    "adversary_seeds",
    "check_batch",
    "recorded_lies",
]
