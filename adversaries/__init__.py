"""Scripted, searched and learned attackers."""

from typing import TYPE_CHECKING

from adversaries import migrations as migrations  # importing it registers them
from adversaries.learning.learned import Attacker, load_attacker
from adversaries.learning.own_agents import policy_attacker, save_attacker
from adversaries.learning.recipe import Recipe
from adversaries.learning.training import train_attacker
from adversaries.scripts.script import Range, Script
from adversaries.searching.free_search import search_free_form
from adversaries.searching.search import search_attacks
from platoon_env.compat import old_modules_of

__all__ = [
    "Attacker",
    "Range",
    "Recipe",
    "Script",
    "load_attacker",
    "policy_attacker",
    "save_attacker",
    "search_attacks",
    "search_free_form",
    "train_attacker",
]

if not TYPE_CHECKING:
    __getattr__ = old_modules_of(__name__)
