"""A sweep's picture: a few metrics against the first varied key, with a line for each value of the second."""

import numbers
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from platoon_bench.reports import plots
from platoon_bench.sweep.cells import ENDINGS
from platoon_env.scenarios import NINE_SENSORS, UNITS, is_jam

_RATES = {"crash_rate": "episodes that crash (%)", "split_rate": "episodes that split (%)"}
_DRIVING = {"mean_min_gap": "mean least gap (m)", "ride_comfort": "ride comfort (m/s²)"}
_COSTS = {"clean_time_gap": "time gap with no attack (s)", "cars_per_hour": "cars an hour in a lane"}
_KEYS_BY_UNIT = {
    "s": "duration dt tau true_tau headway beacon_period radio_delay radio_burst actuator_delay sensor_delay "
    "sensor_period start period late_period switch lag horizon quarantine delay",
    "m": "standstill start_error margin",
    "m/s": "speed start_speed_difference",
    "m/s²": "process_noise grade true_braking braking wave late_wave late_push",
    "an hour": "cut_ins sensor_dropout sensor_spikes dropout spikes",
    "share of beacons": "radio_loss",
    "each sensor's unit": "sensor_noise sensor_bias sensor_step noise bias step",
}
_UNITS = {key: unit for unit, keys in _KEYS_BY_UNIT.items() for key in keys.split()}
_OF_THE_CHANNELS = {"amplitude": "", "budget": "", "push": " per s²"}
_CHANNEL_UNITS = (
    UNITS | {each.name: each.unit for each in NINE_SENSORS} | {"radio": "m/s²", "radio-speed": "m/s", "brake": "m/s²"}
)
_COLOURS = (plots.BLUE, plots.RED, plots.GREEN, plots.ORANGE, plots.PINK, plots.SKY, plots.BLACK, plots.GREY)
_WIDE_RANGE = 30  # positive values that span this factor get a logarithmic axis
_APART = 5.0  # points between two lines, so that equal ones can be told apart


def sweep_figure(
    rows: list[dict[str, Any]], vary: Mapping[str, Sequence[Any]], title: str, channels: Sequence[str] = ()
) -> Figure:
    """The bars are 95% intervals, and a point that failed is left out. `channels` are the attacked ones."""
    (key, values), *second = vary.items()
    numeric = all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values)
    places = np.array(values if numeric else range(len(values)), float)
    labels = [_label(second[0][0], value, channels) for value in second[0][1]] if second else [""]
    remark = "bars are 95% intervals" + ", and lines are set apart" * (numeric and len(labels) > 1)
    figure, axes = plots.panels(2, f"{title}; {remark}", columns=2, height=2.8)
    if numeric and places.min() > 0 and places.max() > _WIDE_RANGE * places.min():
        axes[0].set_xscale("log")
    panels = _RATES | (_COSTS if any("cars_per_hour" in row for row in rows) else _DRIVING)
    for axis, (metric, meaning) in zip(axes, panels.items(), strict=True):
        table = np.array([[row.get(metric + end) for end in ENDINGS] for row in rows], float)
        table = table.reshape(len(values), -1, 3)[places.argsort()] * (100 if metric in _RATES else 1)
        is_shared = metric in _COSTS and (table == table[:, :1]).all()  # as when the lines are attacks
        for line in range(1 if is_shared else len(labels)):
            middle, low, high = table[:, line].T
            style: dict[str, Any] = {"color": _COLOURS[line % 8], "marker": "osD^vPX*"[(line + line // 8) % 8]}
            style |= {"linestyle": ("-", "--", "-.", ":")[line % 4] if numeric else "", "fillstyle": "none"}
            style |= {"color": plots.BLACK, "fillstyle": "full"} if is_shared else {}
            drawn = axis.errorbar(np.sort(places), middle, np.abs([middle - low, high - middle]), **style)
            beside = (not is_shared) * (line - (len(labels) - 1) / 2) * min(_APART, 8 * _APART / len(labels))
            for part in drawn.get_children():
                part.set_transform(offset_copy(axis.transData, figure, x=beside, units="points"))
        axis.set_ylabel(meaning)
        axis.margins(x=0.07)
        if metric in _RATES:
            axis.set_ylim(-4, 104)
        elif metric in _COSTS or (metric == "ride_comfort" and axis.get_ylim()[0] < 0):
            axis.set_ylim(bottom=0)  # Student's interval knows nothing of an RMS being positive
    if not numeric:
        names = [textwrap.fill(str(each), max(8, 60 // len(values)), break_long_words=False) for each in values]
        for axis in axes:
            axis.set_xticks(places, names, parse_math=False)
        axes[0].set_xlim(-0.5, len(places) - 0.5)
    for axis in axes[2:]:
        axis.set_xlabel(f"{key} ({unit})" if (unit := _unit(key, channels)) else key)
    if second:
        # Left to itself, Matplotlib would hide a label such as __main__:Mine.
        figure.legend(axes[0].containers, labels, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _label(key: str, value: object, channels: Sequence[str]) -> str:
    label = str(value) if key in ("defense", "attack") else f"{key} = {value} {_unit(key, channels)}"
    return label.strip().replace("$", r"\$")


def _unit(key: str, channels: Sequence[str]) -> str:
    """Empty where there is none, or none is known."""
    if (name := key.rpartition(".")[2]) not in _OF_THE_CHANNELS:
        return _UNITS.get(name, "")
    units = {_CHANNEL_UNITS[each.rpartition(".")[2]] for each in channels if not is_jam(each)}
    return (units.pop() if len(units) == 1 else "each channel's unit") + _OF_THE_CHANNELS[name]
