"""The defences that we compare against. Ask for them by name, or import each from its own module."""

from baselines import migrations as migrations  # importing it registers them
