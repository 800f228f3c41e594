"""Scripted, searched and learned attackers."""

from adversaries.learned import Attacker, load_attacker
from adversaries.recipe import Recipe
from adversaries.training import train_attacker

__all__ = ["Attacker", "Recipe", "load_attacker", "train_attacker"]
