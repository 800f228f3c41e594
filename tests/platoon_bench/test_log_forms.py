"""One known drive in random forms: `trace` and `replay` each give its figures, or name the cause."""

import numpy as np
import pandas as pd
import pytest

from platoon_bench.detectors import read_log
from platoon_bench.detectors.survey import survey
from platoon_env import PlatoonError, read_trace

TIME = np.arange(601) / 10
SPEED, GAP = 25 + 2 * np.sin(TIME / 4), 30 + 3 * np.sin(TIME / 5)
UNITS = {"speed": {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704}, "gap": {"m": 1, "ft": 0.3048, "cm": 0.01}}
CLOCKS = {
    "time": TIME,
    "time (ms)": (1000 * TIME).round(),
    "timestamp": 1.7e9 + TIME,
    "clock": [f"10:{when // 60:02.0f}:{when % 60:04.1f}" for when in TIME],
}


def write_drive(path, random):
    """The option that each refusal must name, with its answer; and what a hole adds to the duration."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    clock, answers, rows = pick(*CLOCKS), {}, np.arange(len(TIME))
    table, mark = pd.DataFrame({clock: CLOCKS[clock]}), pick(".", ",")
    fault, at = pick("none", "lone code", "held code", "long hole", "second car"), random.integers(100, 300)
    for name, truth in (("gap", GAP), ("speed", SPEED)):
        unit, place = pick(*UNITS[name]), pick("header", "cells", "column")
        values = ((truth + random.normal(0, 0.03, len(TIME))) / UNITS[name][unit]).round(pick(0, 1, 3))
        if fault.endswith("code"):
            values[at : at + (1 if fault == "lone code" else 30)] = code = 655350 if name == "gap" else 655.35
            answers["--missing"] = {"missing": [655350, code]}
        cells = pd.Series(values).map(lambda value: f"{value:.10g}".replace(".", mark))
        cells = (cells + f" {unit}" * (place == "cells")).mask(
            random.random(len(TIME)) < pick(0, 0.03), pick("", "NaN")
        )
        table[f"{name} ({unit})" if place == "header" else name] = cells
        if place == "column":
            table[f"{name}_unit"] = unit
    if fault == "long hole":
        rows, answers["--max-hole"] = np.r_[:at, at + 105 : len(TIME)], {"max_hole": 12}
    rows = np.delete(rows, slice(350, 350 + pick(0, 15)))
    for first in random.integers(5, len(rows) - 10, pick(0, 4)):
        rows[first : first + 3] = np.roll(rows[first : first + 3], 1)
    table = table.iloc[rows[:: pick(1, -1)]].assign(rig=1)
    if fault == "second car":
        other = table.assign(rig=2, **{name: np.roll(table[name], 120) for name in table.columns[1:-1]})
        table = pd.concat([table.reset_index(drop=True), other.reset_index(drop=True)]).sort_index(kind="stable")
        answers["--where 'rig=1'"] = {"where": {"rig": "1"}}
    table.to_csv(path, sep=pick(",", ";", "\t", "|"), decimal=mark, index=False)
    return answers, fault in ("held code", "long hole", "second car")


def answered(read, answers, must_ask):
    try:
        found = read()
    except PlatoonError as error:
        (answer,) = (answer for option, answer in answers.items() if option in str(error))
        return read(**answer)
    assert not must_ask
    return found


@pytest.mark.parametrize("seed", range(100))
def test_a_drive_in_any_form_gives_its_figures_or_a_question(tmp_path, seed):
    answers, must_ask = write_drive(path := tmp_path / "drive.csv", np.random.default_rng(seed))
    trace = answered(lambda **options: read_trace(path, column="speed", **options), answers, must_ask)
    assert trace.duration == pytest.approx(60, abs=0.21) and trace.max_speed == pytest.approx(27, abs=0.3)
    assert trace.distance == pytest.approx(np.trapezoid(SPEED, TIME), rel=0.015)

    log = answered(lambda **options: read_log(path, {"y1": "gap", "y2": "speed"}, **options), answers, must_ask)
    for name, truth in (("y1", GAP), ("y2", SPEED)):
        errors = (log.channels[name] - truth[round(10 * log.start) :][: log.ticks])[np.isfinite(log.channels[name])]
        assert len(errors) > 430 and np.abs(errors).max() < 0.65  # whole numbers are off by half a unit
    found = survey(log)
    assert found.time_gap == pytest.approx(np.median((GAP - 2) / SPEED), abs=0.06)
    assert (found.closer, found.farther) == (0, 0) and max(each.noise for each in found.sensors.values()) < 0.9
