"""Draws the ROC and precision-recall curves of a comparison."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from platoon_bench.detectors.comparison import Scores
from platoon_bench.reports.plots import BLACK, BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, panels
from platoon_env.arrays import Floats
from platoon_env.metrics import Curve
from platoon_env.registry import label_of

_COLOURS = (BLACK, RED, BLUE, GREEN, ORANGE, PINK, SKY)
_DASHES = ("-", "--", ":", "-.")
_RAREST = 1e-5  # the false-positive rate at which the log axis begins


def roc_figure(scores: Scores, title: str) -> Figure:
    """Recall against the false-positive rate: the whole range, and beside it a log axis, where detectors work."""
    figure, (whole, rare) = panels(1, f"ROC curves. {title}", columns=2, height=4.6, sharex=False)
    for score, style in _styled(scores):
        curve, matched = score["curve"], _matched(score)
        for axis in (whole, rare):
            axis.plot(*_filled_in(curve), **style)
            axis.plot(curve["false_positive_rate"][matched], curve["recall"][matched], **_dot(style))
    whole.set(xlim=(-0.02, 1.02), xlabel="false-positive rate", ylabel="recall (true-positive rate)")
    rare.set(xlim=(_RAREST, 1), xscale="log", xlabel="false-positive rate, on a log scale")
    return _finished(figure, scores, "auroc", "AUROC")


def precision_recall_figure(scores: Scores, title: str) -> Figure:
    """Precision against recall."""
    figure, (axis,) = panels(1, f"Precision-recall curves. {title}", height=5.6)
    for score, style in _styled(scores):
        curve, matched = score["curve"], _matched(score)
        false, recall = (each[1:] for each in _filled_in(curve))  # with no alarm, there is no precision
        attacked = curve["precision"][0]  # the share of all readings, since all are in alarm there
        axis.plot(recall, attacked * recall / (attacked * recall + (1 - attacked) * false), **style)
        if curve["precision"][matched] is not None:
            axis.plot(curve["recall"][matched], curve["precision"][matched], **_dot(style))
    axis.set(xlim=(-0.02, 1.02), xlabel="recall", ylabel="precision")
    return _finished(figure, scores, "f1", "F1")


def _styled(scores: Scores) -> Iterator[tuple[Mapping[str, Any], dict[str, Any]]]:
    """The defences that have a curve, each with a line of its own."""
    for place, score in enumerate(scores.values()):
        if score["curve"]["threshold"]:
            turn, colour = divmod(place, len(_COLOURS))
            yield score, {"color": _COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)], "linewidth": 1.5}


def _dot(style: Mapping[str, Any]) -> dict[str, Any]:
    face = style["color"] if style["linestyle"] == "-" else "white"
    return {"color": style["color"], "marker": "o", "markerfacecolor": face, "zorder": 3}


def _matched(score: Mapping[str, Any]) -> int:
    return int(score["curve"]["threshold"].index(score["threshold"]))


def _filled_in(curve: Curve) -> tuple[Floats, Floats]:
    """The false-positive rate and the recall from (0, 0) up, with points added between the measured ones.

    Where many readings have the same suspicion, the measured points lie far apart. Breaking such a tie at random moves
    both rates in proportion, which is not a straight line in precision or on a log axis.
    """
    points = np.arange(len(curve["recall"]))
    places = np.r_[(points[:-1, None] + np.r_[0, np.geomspace(1e-5, 0.95, 40)]).ravel(), points[-1]]
    false, recall = curve["false_positive_rate"][::-1], curve["recall"][::-1]
    return np.asarray(np.interp(places, points, false)), np.asarray(np.interp(places, points, recall))


def _finished(figure: Figure, scores: Scores, key: str, heading: str) -> Figure:
    for axis in figure.axes:
        axis.set_ylim(-0.02, 1.02)
    drawn = [name for name, score in scores.items() if score["curve"]["threshold"]]
    if not drawn:
        figure.text(0.5, 0.5, "No curves: they need both attacked and honest readings.", ha="center")
        return figure
    lines = [Line2D([], [], **style) for _, style in _styled(scores)]
    labels = [f"{label_of(name)} ({heading} {scores[name]['detection']['all'][key]:.2f})" for name in drawn]
    lines.append(Line2D([], [], color=GREY, marker="o", linestyle=""))
    labels.append("at the matched threshold")
    if any(label_of(name) != name for name in drawn):
        lines.append(Line2D([], [], linestyle=""))
        labels.append("* our reconstruction of a published idea")
    columns = 3 if max(map(len, labels)) <= 40 else 1
    figure.set_figheight(figure.get_figheight() + 0.2 * len(lines) / columns)
    legend = figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set(parse_math=False, fontsize=9)  # a user's label may hold $
    return figure
