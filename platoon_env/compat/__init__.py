"""What keeps the programs and pickles of earlier releases working, so that the rest reads as it is today."""

from platoon_env.compat.aliases import Forwarder, forward_old_paths, old_modules_of
from platoon_env.compat.pickles import PICKLE_VERSION, State, Upgradable, migration, pickled_by_name, renames, upgraded
from platoon_env.compat.settings import with_todays_paths

__all__ = [
    "PICKLE_VERSION",
    "Forwarder",
    "State",
    "Upgradable",
    "forward_old_paths",
    "migration",
    "old_modules_of",
    "pickled_by_name",
    "renames",
    "upgraded",
    "with_todays_paths",
]
