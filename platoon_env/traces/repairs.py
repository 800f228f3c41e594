"""The faults of a recording: small ones are repaired and noted, and the rest refused."""

from collections.abc import Callable

import numpy as np

from platoon_env.arrays import Bools, Ints
from platoon_env.errors import PlatoonError
from platoon_env.limits import MAX_DURATION
from platoon_env.traces.cells import Samples
from platoon_env.traces.times import EPOCH_RANGE, LONGEST_STEP, usual_step
from platoon_env.traces.units import DISTANCE, SPEED, Quantity

SAME_TIME_SPREAD = 2.0  # m/s or m; readings that share a time and differ by less are taken for one vehicle's
HARD_BRAKING = 4.0  # m/s²; one vehicle's speed seldom changes faster
ZIGZAGS, ZIGZAG_SHARE = 10, 0.1  # sharp turns of the speed at more rows than both are not glitches
LATE_SECONDS, LATE_STEPS = 1.0, 5  # a row is far out of order if it is later than both
LATE_SHARE = 0.2  # time may go back at this share of the rows
STRAY_SHARE = 0.05  # more stray rows than this share are another run or vehicle
STRAYS_TOGETHER, STRAY_STRETCH = 5, 25  # and so are more than this many in a stretch of so many rows
HOLE_SECONDS, HOLE_STEPS = 10.0, 10  # a hole is long if it is past both

RunFilter = Callable[[int, int], str | None]  # from the lines of two runs to the option that keeps the first


def _several_runs(sign: str, before: int, after: int, run_filter: RunFilter) -> PlatoonError:
    option = run_filter(before, after) or "--where NAME=VALUE, or check the rows, the columns and their units"
    return PlatoonError(f"lines {before} and {after}: {sign}; keep one with {option}")


def are_few(strays: Bools) -> bool:
    """The one rule for rows at odds with the rest: they are few, and they are scattered."""
    rows = np.flatnonzero(strays)
    crowded = (rows[STRAYS_TOGETHER:] - rows[:-STRAYS_TOGETHER] < STRAY_STRETCH).any()
    return len(rows) <= STRAY_SHARE * len(strays) and not crowded


def _are_strays(odd: Bools, lines: Ints, run_filter: RunFilter) -> bool:
    """Whether they are few, and no label sets them apart."""
    return are_few(odd) and not (odd.any() and run_filter(*lines[max(int(odd.argmax()) - 1, 0) :][:2]))


def _without(strays: Bools, samples: Samples, notes: list[str]) -> Samples:
    if strays.any():
        notes.append(f"Stray rows left out: {strays.sum():,}, the first at line {samples.lines[strays].min()}.")
    return samples.only(~strays)


def repaired(samples: Samples, max_hole: float | None, run_filter: RunFilter, notes: list[str]) -> Samples:
    """All of these repairs, for one column of speeds in m/s."""
    samples = merged(within(in_order(samples, run_filter, notes), None), SPEED, run_filter, notes)
    check_zigzags(samples, run_filter)
    check_holes([samples], max_hole, False, notes)
    return samples


def in_order(samples: Samples, run_filter: RunFilter, notes: list[str]) -> Samples:
    """Sort the rows, if they fit in where their times put them, as those of a second run would not."""
    steps = np.diff(samples.time)
    if np.count_nonzero(steps > 0) < LATE_SHARE * np.count_nonzero(steps < 0):
        notes.append("The rows run from last to first, so they were reversed.")
        samples = samples._replace(time=(samples.time - samples.time[-1]).round(6)).only(slice(None, None, -1))
    time, speed, lines = samples
    if not (backward := np.diff(time) < 0).any():
        return samples
    step = usual_step(np.sort(time))
    slack = min(max(LATE_SECONDS, LATE_STEPS * step), np.ptp(time) / 2)
    far = (np.maximum.accumulate(time) - time > slack) | (time - np.minimum.accumulate(time[::-1])[::-1] > slack)
    if far.any():  # an early row makes those after it look late, but a few strays do not move the median around them
        from scipy.ndimage import median_filter

        far &= np.abs(time - median_filter(time, 2 * STRAYS_TOGETHER + 1, mode="mirror")) > slack
    lateness = np.where(far, 0, np.maximum.accumulate(np.where(far, -np.inf, time)) - time)
    placed = ~far & (lateness == 0)
    is_mostly_in_order = placed.any() and lateness.max() <= slack and backward.sum() <= max(1, LATE_SHARE * len(time))
    if is_mostly_in_order and np.abs(time[placed]).min() < EPOCH_RANGE[1]:  # a wilder first time has rounded the rest
        expected = np.interp(time, time[placed], speed[placed])
        misfit = ~placed & (np.abs(speed - expected) > max(SAME_TIME_SPREAD, HARD_BRAKING * step))
        outside = np.abs(time - time.clip(time[~far].min(), time[~far].max())) > 1.5 * step
        if _are_strays(far | misfit, lines, run_filter):
            strays = far & (misfit | outside)  # their times must be wrong
            if (moved := ~placed & ~strays).any():
                notes.append(f"Rows sorted by time: {moved.sum():,}, the first at line {lines[moved][0]}.")
            time, speed, lines = _without(strays, samples, notes)
            order = np.argsort(time, kind="stable")
            return Samples((time[order] - time.min()).round(6), speed[order], lines[order])
    before, after = lines[np.diff(time).argmin() :][:2]
    raise _several_runs("time goes back, as it does where runs are stacked", before, after, run_filter)


def within(samples: Samples, span: tuple[float, float] | None) -> Samples:
    """The rows in a span of times, of a recording whose length is possible."""
    if (last := samples.time[-1]) == 0:
        raise PlatoonError("every row has the same time; choose another --time-column")
    if last > MAX_DURATION:
        raise PlatoonError(
            f"the file lasts {last:.10g} s, past the limit of {MAX_DURATION:,.0f} s; check --time-unit, or cut it"
        )
    if span and len((samples := samples.only((span[0] <= samples.time) & (samples.time <= span[1]))).time) < 2:
        raise PlatoonError(f"there are no two rows from --from to --to; the file lasts {last:g} s")
    return samples


def merged(samples: Samples, quantity: Quantity, run_filter: RunFilter, notes: list[str]) -> Samples:
    """Average the readings that share a time, as they do when a logger's clock is coarser than its sampling."""
    repeats = np.diff(samples.time) == 0
    if not repeats.any():
        return samples
    spread = np.abs(np.diff(samples.values)) * repeats
    before, after = samples.lines[spread.argmax() :][:2]
    option = run_filter(before, after) if spread.any() else None
    mean = _averaged(samples)
    # Rows of several vehicles swing to and fro about their mean, where one vehicle's move along with it.
    swings = np.abs(np.diff(samples.values)).sum() > 1.5 * np.abs(np.diff(mean.values)).sum() + 2 * spread.max()
    tick = usual_step(mean.time)
    clash = spread > (SAME_TIME_SPREAD if swings or option else max(SAME_TIME_SPREAD, quantity.rate / 2 * tick))
    if quantity in (SPEED, DISTANCE) and (clash.any() or (swings and option)):
        if option or not _are_strays(spread > 0 if swings else clash, samples.lines, run_filter):
            sign = f"{'speeds' if quantity is SPEED else 'gaps'} differ at one time, as those of several vehicles do"
            raise _several_runs(sign, before, after, run_filter)
        agreed = ~(np.append(clash, False) | np.append(False, clash))
        expected = np.interp(samples.time, samples.time[agreed], samples.values[agreed])
        second_is_odder = np.diff(np.abs(samples.values - expected)).round(6) > 0
        strays = np.append(clash & ~second_is_odder, False) | np.append(False, clash & second_is_odder)
        mean = _averaged(samples := _without(strays, samples, notes))
    if count := len(samples.time) - len(mean.time):
        notes.append(f"Rows that repeat a time, averaged with the row before: {count:,}.")
    if tick >= LONGEST_STEP and spread.any():
        notes.append(
            f"The clock ticks only every {tick:g} s, so the duration may be out by as much, and peaks are lost."
        )
    return mean


def _averaged(samples: Samples) -> Samples:
    time, first, counts = np.unique(samples.time, return_index=True, return_counts=True)
    return Samples(time, np.add.reduceat(samples.values, first) / counts, samples.lines[first])


def check_holes(channels: list[Samples], max_hole: float | None, can_cut: bool, notes: list[str]) -> None:
    """A hole is a time in which no channel has a reading."""
    time, first = np.unique(np.concatenate([each.time for each in channels]), return_index=True)
    if len(time) < 2:
        raise PlatoonError("fewer than two times have a reading; check the columns and --missing")
    steps = np.round(np.diff(time), 6)
    usual, longest, at = round(usual_step(time), 6), float(steps.max()), steps.argmax()
    line = np.concatenate([each.lines for each in channels])[first[at]]
    if longest > (max(HOLE_SECONDS, HOLE_STEPS * usual) if max_hole is None else max_hole):
        cut = f", or take one side with --to {time[at]:.10g} or --from {time[at + 1]:.10g}" if can_cut else ""
        raise PlatoonError(
            f"the recording has a hole of {longest:g} s after line {line}; "
            f"give --max-hole {np.ceil(longest):.0f} to bridge it{cut}"
        )
    if longest > 3 * usual:
        notes.append(f"Bridged holes in the recording; the longest is {longest:g} s, after line {line}.")


def check_zigzags(speeds: Samples, run_filter: RunFilter) -> None:
    """Refuse a speed that keeps jumping to and fro."""
    changes, steps = np.diff(speeds.values), np.diff(speeds.time)
    jumps = np.sign(changes) * (np.abs(changes) > np.maximum(SAME_TIME_SPREAD, HARD_BRAKING * steps))
    turns = jumps[:-1] * jumps[1:] < 0
    if turns.sum() > max(ZIGZAGS, ZIGZAG_SHARE * len(turns)):
        before, after = speeds.lines[turns.argmax() :][:2]
        raise _several_runs("the speed jumps to and fro, as that of several vehicles does", before, after, run_filter)
