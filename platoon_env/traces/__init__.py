"""Recorded speed traces for the leader to follow. docs/traces.md lists the forms that are read."""

from platoon_env.traces.reader import read_trace
from platoon_env.traces.trace import Trace

__all__ = ["Trace", "read_trace"]
