"""The defences that we compare against. Ask for them by name, or import each from its own module."""
