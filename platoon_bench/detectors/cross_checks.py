"""Sets a log's channels against what a car can do, and against one another."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate

from platoon_bench.detectors.logs import Log, dimension
from platoon_env.arrays import Bools, Floats
from platoon_env.errors import PlatoonError

MOVING = 2.0  # m/s
_LARGEST = {"distance": 400.0, "speed": 70.0, "acceleration": 15.0}
_LONGEST_LAG, _LASTING = 5.0, 3.0  # s
_USUALLY = 95.0  # the percentile that is taken for the bound of a lasting error, which a log holds few samples of
_RELATED = 0.6  # the correlation from which two channels are taken to measure one thing
_WRONG_UNIT = {True: 1.28, False: 2.1}  # the ratio of two twins' means, and of the spreads of two rates
_EVIDENT = 25.0  # twice the log of the likelihood ratio from which the best of many lags is believed


class Match(NamedTuple):
    """A channel beside the one that it is compared with."""

    lag: float  # s by which it is later
    bias: float  # a bound on how far it stays from that one
    factor: float = 1.0  # by which it is larger, where the two are related


def check_sizes(log: Log) -> None:
    """Refuse a channel that no car could give."""
    positive = log.of_kind("gap") + log.of_kind("speed")
    for name, values in log.channels.items():
        quantity, problem = dimension(name), None
        if (size := np.nanpercentile(np.abs(values), 90)) > _LARGEST.get(quantity, np.inf):
            problem = f"is often {size:.3g}, which is no car's {quantity}; give its unit with --map {name}=COLUMN:UNIT"
        elif name in positive and np.nanmedian(values) < -0.1:
            problem = f"is mostly negative; turn its sign with --map {name}=-COLUMN"
        elif quantity == "distance" and not np.nanmax(values) > 1:
            problem = "is never above 1 m, so it holds no gap; check its unit, or map another column"
        if problem:
            raise PlatoonError(f"{log.source}: {name} {problem}")


def matches(log: Log, rates: dict[str, Floats], whole: dict[str, Floats], usable: Bools) -> dict[str, Match]:
    """Of channels whose `rates` are the same thing, each against the first. A wrong unit or sign is refused."""
    first, *others = rates
    found, reach = {first: Match(0.0, 0.0)}, min(round(_LONGEST_LAG / log.dt), log.ticks // 4)
    for name in others if usable.sum() * log.dt >= 2 * _LONGEST_LAG else ():
        own, other = ((each - each[usable].mean()) * usable for each in (rates[name], rates[first]))
        likeness = _likeness(own, other, usable, reach)
        best, is_twin = int(np.abs(likeness).argmax()), dimension(name) == dimension(first)
        is_related, ratio = likeness[best] > _RELATED, 1.0
        if not log.is_ours and whole[first].mean() > MOVING:
            # Noise would add to the spread of a rate, so it is averaged out first.
            spreads = [float(np.std(uniform_filter1d(each, round(_LASTING / log.dt)))) for each in (own, other)]
            ratio = whole[name].mean() / whole[first].mean() if is_twin else spreads[0] / max(spreads[1], 1e-12)
            _check_pair(
                f"{log.source}: {name}", name, first, float(likeness[[best, reach]].max()), likeness[best], ratio
            )
        # Noise alone moves the best lag of a slow drive. The rates are smoothed, so a second is one sample.
        level, inside = whole if is_twin else rates, slice(reach, log.ticks - reach)
        shifted = [(np.roll(level[name], -lag) - level[first]) * usable for lag in (0, best - reach)]
        by_rates = np.maximum(1 - likeness[[reach, best]].clip(0) ** 2, 1e-12)
        by_levels = [np.var(each[inside]) + 1e-12 for each in shifted] if is_twin else by_rates
        gain = max(by_rates[0] / by_rates[1], by_levels[0] / by_levels[1])
        is_late = bool(is_related and usable.sum() * log.dt * np.log(gain) > _EVIDENT)
        lag, apart, ticks = (best - reach) * is_late, shifted[is_late], round(_LASTING / log.dt)
        lasting = uniform_filter1d(apart, ticks)
        bias = _bias(lasting[inside], float(np.std((apart - lasting)[inside]) / np.sqrt(ticks)))
        found[name] = Match(lag * log.dt, bias, float(ratio) if is_related else 1.0)
    return found


def _bias(lasting: Floats, noise: float) -> float:
    """A bound on the running means of a difference; 0 if the `noise` of such a mean would explain them."""
    bound = float(np.percentile(np.abs(lasting), _USUALLY))
    return bound if bound > 4 * noise else 0.0


def _likeness(own: Floats, other: Floats, usable: Bools, reach: int) -> Floats:
    """The correlation at each lag within `reach` ticks, over the ticks that overlap: else short lags are favoured."""
    lags, seen = slice(len(own) - 1 - reach, len(own) + reach), usable.astype(float)
    power = correlate(own**2, seen)[lags] * correlate(seen, other**2)[lags]
    return np.asarray(correlate(own, other)[lags] / np.sqrt(np.maximum(power, 1e-24)))


def _check_pair(label: str, name: str, first: str, highest: float, strongest: float, ratio: float) -> None:
    is_twin = dimension(name) == dimension(first)
    if strongest < -_RELATED and highest < 0:
        raise PlatoonError(f"{label} runs against {first}, so its sign is swapped; turn it with --map {name}=-COLUMN")
    if (is_twin or strongest > _RELATED) and not 1 / _WRONG_UNIT[is_twin] < ratio < _WRONG_UNIT[is_twin]:
        raise PlatoonError(
            f"{label} is {ratio:.3g} times what {first} gives, so one of them is in a wrong unit; "
            "give it as in --map y2=COLUMN:km/h"
        )
