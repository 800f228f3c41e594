"""Recorded speed traces, and the columns of a car's log. docs/traces.md lists the forms that are read."""

from platoon_env.traces.channels import Wanted, column_names, read_channels
from platoon_env.traces.opening import Reading
from platoon_env.traces.reader import read_trace
from platoon_env.traces.trace import Trace

__all__ = ["Reading", "Trace", "Wanted", "column_names", "read_channels", "read_trace"]
