"""Scripted, searched and learned attackers."""

from adversaries.free_search import search_free_form
from adversaries.learned import Attacker, load_attacker
from adversaries.own_agents import policy_attacker, save_attacker
from adversaries.recipe import Recipe
from adversaries.script import Range, Script
from adversaries.search import search_attacks
from adversaries.training import train_attacker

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
