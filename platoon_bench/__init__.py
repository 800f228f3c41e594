"""Experiments, reports and the `platoon` command."""
