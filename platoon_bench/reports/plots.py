"""The look of every figure, and the plot of one episode."""

import io
import itertools
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from platoon_bench.reports.account import honest_left_out
from platoon_env.arrays import Bools, Floats
from platoon_env.episodes import Episodes
from platoon_env.errors import PlatoonError
from platoon_env.scenarios import BEACON, LinearModel, Scenario
from platoon_env.storage import write_whole

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLACK, GREY, BLUE, SKY = "#1f2933", "#9aa5b1", "#0072b2", "#56b4e9"
GREEN, ORANGE, RED, PINK = "#009e73", "#e69f00", "#d55e00", "#cc79a7"
EPISODE_SIGNALS: tuple[str, ...] = (
    "gap",
    "state",
    "estimate",
    "injection",
    "used",
    "suspicion",
    "stranger_ahead",
    "link_injection",
    "brake_injection",
    "radio_attacked",
    "advice",
    "commands",
    "ceiling_acts",
    "channel_injection",
    "clean_readings",
    "present",
)
_COLOURS = (RED, BLUE, PINK, SKY, GREEN, ORANGE, BLACK, GREY, "gold", "purple", "brown", "olive", "navy")


def panels(rows: int, title: str, columns: int = 1, height: float = 1.9, sharex: bool = True) -> tuple[Figure, Any]:
    """A figure with a grid of axes."""
    figure = Figure(figsize=(10, 0.9 + height * rows), dpi=110, layout="constrained")
    figure.suptitle(textwrap.fill(title, 100), parse_math=False)  # a user's label may hold $
    axes = figure.subplots(rows, columns, sharex=sharex, squeeze=False).ravel()
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def side_legend(axis: Any) -> None:
    """A legend that covers no data."""
    axis.legend(
        loc="upper left",
        bbox_to_anchor=(1.0, 1.0),
        frameon=False,
        fontsize=9,
        ncols=1 + len(axis.get_legend_handles_labels()[1]) // 8,
    )


def image_format(path: Path) -> str:
    """The format that the file's ending asks for."""
    ending = path.suffix.lstrip(".").lower()
    if ending not in ("png", "jpg", "jpeg", "pdf", "svg", "eps"):
        raise PlatoonError(f"{path}: a plot's name must end in .png, .jpg, .pdf, .svg or .eps")
    return ending


def as_bytes(figure: Figure, image_format: str = "png", credit: str = "") -> bytes:
    """The figure as the content of a file. Publishers refuse matplotlib's usual Type 3 fonts."""
    buffer, field = io.BytesIO(), {"png": "Description", "pdf": "Subject", "svg": "Description"}.get(image_format)
    with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        figure.savefig(buffer, format=image_format, metadata={field: credit} if field and credit else None)
    return buffer.getvalue()


def save(figure: Figure, path: Path, credit: str = "") -> None:
    """Write the figure, whole."""
    write_whole(path, as_bytes(figure, image_format(path), credit))


def episode_figure(episodes: Episodes, title: str, row: int = 0) -> Figure:
    """Gap, speed, errors, injection and sensor use in one episode, which was run with `record=EPISODE_SIGNALS`.

    Of several targets, it shows the one that came closest to the car ahead.
    """
    if len(targets := episodes.threat.scenario.targets) > 1:
        closest = int(episodes.signals["gap"][episodes.live[:, row], row].min(axis=0).argmin())
        title = f"{title}, vehicle {targets[closest]} of the targets {list(targets)}"
        episodes, row = episodes.by_target(), row * len(targets) + closest
    scenario, live, metrics = episodes.threat.scenario, episodes.live[:, row], episodes.metrics[row]
    time = episodes.time[live]
    signals = {name: signal[live, row] for name, signal in episodes.signals.items()}
    gap, state, estimate, injection, used = (signals[name].copy() for name in EPISODE_SIGNALS[:5])
    names, attacked = list(scenario.sensors.names), injection != 0
    ceiling, trust, _ = signals.get("advice", np.array([[np.inf, 1, 0]])).T
    if episodes.threat.on_link or trust.min() < 1:
        injection = np.c_[injection, signals["link_injection"], signals.get("brake_injection", 0 * time)]
        attacked = np.c_[attacked, signals["radio_attacked"]]
        names, used = [*names, "radio"], np.c_[used, trust > 0.5]
    injection = signals.get("channel_injection", injection)
    has_ceiling, is_attacked = bool((ceiling < np.inf).any()), bool(injection.any())
    has_errors = "clean_readings" in signals and "present" in signals
    figure, axes = panels(3 + has_ceiling + has_errors + is_attacked, f"{title}, seed {metrics['seed']}")
    if has_errors:
        _draw_errors(axes[2 + has_ceiling], time, signals, episodes.threat.model)
    gap_axis, speed_axis, sensor_axis = axes[[0, 1, -1]]
    if has_ceiling:
        _draw_ceiling(axes[2], time, signals["commands"][:, 1], ceiling, signals["ceiling_acts"], scenario)

    believed = estimate[:, 0] + scenario.standstill + scenario.headway * estimate[:, 1]
    gap_axis.plot(time, believed, color=ORANGE, linewidth=2.5, label="believed")
    gap_axis.plot(time, gap, color=BLACK, linewidth=1.2, label="true")
    if np.any(strangers := signals.get("stranger_ahead", False)):
        _shade(gap_axis, strangers, scenario, GREEN, "stranger ahead")
    gap_axis.axhline(0, color=GREY, linewidth=0.8)
    if (crash := metrics["first_collision"]) is not None:
        gap_axis.plot(crash, 0, "X", color=RED, markersize=11, label=f"collision, {crash:g} s")
    speed_axis.plot(time, state[:, 1] + state[:, 3], color=GREY, linewidth=2.5, label="car ahead")
    speed_axis.plot(time, state[:, 1], color=BLACK, linewidth=1.2, label="target")
    for column, period in enumerate(scenario.sensors.values("period")):  # a slow sensor's reading stands until its next
        used[:, column] = np.convolve(used[:, column], np.ones(max(scenario.ticks_in(period), 1)))[: len(used)]
    bands = [(used, 0.0, GREEN, "used")]
    if is_attacked:
        bands.insert(0, (attacked, -0.4, RED, "attacked"))
        for column, colour in zip(episodes.threat.columns, itertools.cycle(_COLOURS)):
            axes[-2].plot(
                time, injection[:, column], color=colour, linewidth=1, label=scenario.sensors.channels[column]
            )
        axes[-2].set_ylabel("injection (channel's unit)")
    if "suspicion" in signals and (wronged := honest_left_out(episodes)[live, row]).any():
        bands.append((wronged, 0.0, BLACK, "honest, left out"))
    for flags, shift, colour, label in bands:
        for sensor in range(flags.shape[1]):
            spans = [(first * scenario.dt, length * scenario.dt) for first, length in runs(flags[:, sensor])]
            sensor_axis.broken_barh(spans, (sensor + shift, 0.4), facecolor=colour, label=None if sensor else label)

    gap_axis.set_ylabel("gap (m)")
    speed_axis.set_ylabel("speed (m/s)")
    speed_axis.ticklabel_format(axis="y", useOffset=False)
    sensor_axis.set(
        yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6), ylabel="channel", xlabel="time (s)"
    )
    for axis in axes:
        side_legend(axis)
    for handle in axes[2 + has_ceiling].get_legend().legend_handles if has_errors else ():
        handle.set_markersize(10)
    return figure


def _draw_errors(axis: Any, time: Floats, signals: dict[str, Any], model: LinearModel) -> None:
    """Each device has a colour. Its readings are pale while they are not used, and missing ones are blank."""
    errors = signals["clean_readings"] + signals["injection"] - signals["state"] @ model.C.T
    for (device, columns), colour in zip(model.sensors.devices.items(), itertools.cycle(_COLOURS)):
        # The beacon is about the member ahead, and the recorded state is about a car that has cut in.
        shown = signals["present"][:, columns] & ~(signals["stranger_ahead"][:, None] & (device == BEACON))
        times, own, used = (
            np.broadcast_to(time[:, None], shown.shape),
            errors[:, columns],
            signals["used"][:, columns] > 0,
        )
        style = {"color": colour, "marker": ".", "linestyle": "", "markeredgewidth": 0, "rasterized": True}
        axis.plot(times[shown & used], own[shown & used], markersize=3.5, label=device, **style)
        axis.plot(times[shown & ~used], own[shown & ~used], markersize=3.5, alpha=0.15, **style)
    axis.plot([], [], ".", color=BLACK, alpha=0.2, markersize=3.5, label="pale: not used")
    axis.set_yscale("symlog", linthresh=(linear := 10 ** np.ceil(np.log10(np.median(model.noise_scale)))))
    axis.set(
        ylabel="reading less truth\n(its own unit)",
        ylim=np.array([-1.5, 1.5]) * max(np.abs(errors[signals["present"]]).max(), linear),
    )
    axis.yaxis.set_major_formatter("{x:g}")


def _draw_ceiling(axis: Any, time: Floats, command: Floats, ceiling: Floats, acts: Bools, scenario: Scenario) -> None:
    highest = 1.25 * (scenario.command_limits or (0, max(command.max(), 1.0)))[1]
    axis.plot(time, np.where(ceiling <= highest, ceiling, np.nan), ".", color=BLUE, markersize=2, label="ceiling")
    axis.plot(time, command, color=BLACK, linewidth=1.0, label="command")
    _shade(axis, acts, scenario, RED, f"ceiling acts: {acts.mean():.1%}")
    axis.set_ylabel("command (m/s²)")


def _shade(axis: Any, flags: Any, scenario: Scenario, colour: str, label: str) -> None:
    spans = [(first * scenario.dt, length * scenario.dt) for first, length in runs(flags)]
    axis.broken_barh(
        spans, (0, 1), label=label, color=colour, alpha=0.25, linewidth=0.5, transform=axis.get_xaxis_transform()
    )


def runs(flags: Any) -> Sequence[tuple[int, int]]:
    """The start and length of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2] - edges[::2], strict=True))
