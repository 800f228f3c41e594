"""The numbers that a logger writes when it has no reading."""

import numpy as np

from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError
from platoon_env.traces.cells import Samples
from platoon_env.traces.repairs import are_few
from platoon_env.traces.units import Channel

REPEATS = 3  # a possible value that comes less often is a spike
VARIED = 10  # a column of fewer values, or of under thrice as many rows, may be a profile that is made of jumps
LEAST_JUMP = 5.0  # in SI units; noise does not shrink with the step between rows


def without_codes(samples: Samples, channel: Channel, codes: list[float], notes: list[str]) -> tuple[Samples, Floats]:
    """The readings, and the times of the few impossible ones that were left out."""
    samples, (_, _, limit, rate) = samples.only(~np.isnan(samples.values)), channel.quantity
    for code in np.multiply(codes, channel.factor):
        if abs(code) > limit or _stands_apart(samples.values == code, samples, rate):
            samples = samples.only(samples.values != code)
    if (impossible := np.abs(samples.values) > limit).any():
        if not (are_few(impossible) and _stands_apart(impossible, samples, rate)):
            problem = f"is past the limit of {abs(limit / channel.factor):.0f} {channel.unit}"
            raise question(samples.only(impossible), channel, problem, f"check the column and {channel.flag}")
        first = samples.lines[impossible][0]
        notes.append(f"Impossible values in {channel.label} left out: {impossible.sum():,}, the first at line {first}.")
    return samples.only(~impossible), samples.time[impossible]


def check_extremes(samples: Samples, channel: Channel) -> None:
    """Ask about a highest or lowest value that the readings keep jumping to, as a radar's do with no target."""
    values = np.unique(samples.values)
    for extreme in values[[0, -1]] if len(values) >= VARIED and len(samples.values) >= 3 * VARIED else ():
        cells = samples.values == extreme
        comes_back = np.count_nonzero(np.diff(cells)) > 1
        if cells.sum() >= REPEATS and comes_back and _stands_apart(cells, samples, channel.quantity.rate):
            problem = f"comes {cells.sum():,} times, and the readings jump to it and back"
            raise question(samples.only(cells), channel, problem, "--missing nan if it is real")


def question(odd: Samples, channel: Channel, problem: str, otherwise: str) -> PlatoonError:
    """A refusal of the first of the `odd` samples, which may be a code."""
    cell = f"{odd.values[0] / channel.factor + 0:.10g}"
    advice = f"give --missing {cell} if it stands for no reading, or {otherwise}"
    return PlatoonError(f"line {odd.lines[0]}: {cell!r} in {channel.label} {problem}; {advice}")


def _stands_apart(cells: Bools, samples: Samples, rate: float) -> bool:
    """Whether the readings mostly get to these cells, and away from them, faster than a car could."""
    edges = np.diff(cells)
    possible = np.maximum(rate * np.diff(samples.time)[edges], LEAST_JUMP)
    return bool(edges.any() and np.median(np.abs(np.diff(samples.values)[edges]) / possible) > 1)
