"""Each metric follows, by its definition in the manual, from the table that `run --csv` writes."""

import numpy as np
import pandas as pd
import pytest

from platoon_env import make_scenario
from platoon_env.metrics import Metrics, msdv, ride_comfort
from platoon_env.scenarios import CAR_LENGTH, NEWCOMER, PRESETS


def onsets(flags):
    return flags & ~np.vstack([np.zeros_like(flags[:1]), flags[:-1]])


def recomputed(table, scenario):
    def by_car(name):
        """(ticks, cars), or zeros for a column that the table has only where it applies."""
        return table.get(name, 0 * table.time).to_numpy(float).reshape(-1, scenario.vehicles)

    targets, time = np.array(scenario.targets) - 1, by_car("time")[:, 0]
    gap, error, speed, acceleration = (by_car(name) for name in ("gap", "spacing_error", "speed", "acceleration"))
    stranger = by_car("stranger_speed")[:, 1:] if scenario.cut_ins else np.nan * gap[:, 1:]
    closing = speed[:, 1:] - np.where(np.isnan(stranger), speed[:, :-1], stranger)
    contacts, moving = onsets(gap[:, 1:] <= 0), speed[:, targets] > 1
    first = contacts.any(axis=1).argmax() if contacts.any() else None
    time_left = (gap[:, 1:] / np.where(closing > 1e-9, closing, np.nan))[closing > 1e-9]
    own_opening = (error - by_car("left_behind"))[:, 1:]
    start = round(scenario.comfort_from / scenario.dt) if scenario.comfort_from < time[-1] else 0

    sensors = [name.removeprefix("reading_") for name in table if name.startswith("reading_")]
    read, used, suspicion, injection = (
        np.hstack([by_car(f"{kind}_{name}")[:, targets] for name in sensors])
        for kind in ("reading", "used", "suspicion", "injection")
    )
    attacked, present, alarm = injection != 0, ~np.isnan(read), suspicion > 0.5
    wrong = (attacked & (used > 0)).reshape(len(time), len(sensors), -1).any(axis=1).sum()
    if "suspicion_radio" in table:
        lies = [by_car(f"injection_{name}") != 0 for name in ("radio", "radio-speed")]
        lies += [by_car(f"injection_{name}") > 0 for name in ("jam", "brake")]
        attacked = np.c_[attacked, np.any(lies, axis=0)[:, targets]]
        alarm = np.c_[alarm, by_car("suspicion_radio")[:, targets] > 0.5]
        present = np.c_[present, np.ones((len(time), len(targets)), bool)]

    arrivals, reckless = onsets(~np.isnan(stranger)), False
    for tick, place in zip(*arrivals.nonzero(), strict=True):
        slowing = -np.diff(stranger[tick : tick + 1 + round(NEWCOMER.grace / scenario.dt), place]) / scenario.dt
        reckless |= closing[tick, place] > NEWCOMER.closing or speed[tick, place + 1] > NEWCOMER.fastest
        reckless |= (slowing > NEWCOMER.braking + 1e-9).any()
    reckless |= ((by_car("gap_to_member") - gap)[:, 1:][~np.isnan(stranger)] <= CAR_LENGTH + 1e-9).any()

    return Metrics(
        seed=table.seed.iloc[0],
        duration=time[-1],
        collisions=contacts.sum(),
        first_collision=None if first is None else time[first],
        min_gap=gap[:, 1:].min(),
        rms_spacing_error=np.sqrt((error[:, targets] ** 2).mean()),
        max_spacing_error=np.abs(error[:, targets]).max(),
        max_platoon_error=np.abs(error[:, 1:]).max(),
        ride_comfort=max(ride_comfort(each, scenario.dt, start * scenario.dt) for each in acceleration[:, targets].T),
        msdv=max(msdv(each, scenario.dt, start * scenario.dt) for each in acceleration[:, targets].T),
        wrong_steps=wrong,
        selection_f1=1 - wrong / moving.size,
        impact_speed=None if first is None else max(closing[first][contacts[first]].max(), 0),
        min_time_to_collision=0 if contacts.any() else time_left.min() if len(time_left) else None,
        peak_braking=max(-acceleration.min(), 0),
        mean_time_gap=((gap[:, targets] - scenario.standstill)[moving] / speed[:, targets][moving]).mean(),
        max_opening=max(error[:, 1:].max(), 0),
        max_own_opening=max(own_opening.max(), 0),
        split=(own_opening > np.maximum(20, 1.5 * speed[:, 1:])).any(),
        false_alarms=(onsets(alarm) & ~attacked).sum(),
        honest_suspected=alarm[present & ~attacked].mean(),
        cut_ins=arrivals.sum(),
        reckless_newcomer=reckless,
        assumptions_broken=by_car("assumptions_broken")[:, 1:].any(),
    )


SHORTER = {"paper": 70, "plexe": 6, "lab": 30}
CASES = [(preset, "kalman-cusum", "random", {}) for preset in PRESETS] + [
    ("motorway", "guarded", "none", {"cut_ins": 120, "headway": 1.2}),
    ("motorway", "shield", "insider", {"cut_ins": 120, "vehicles": 4, "target": [4, 2], "stop_on_collision": False}),
    ("field", "shield", "white-noise --sensors y1,y6,jam", {"duration": 30}),
    ("road", "average", "step --sensors y1,y6,y8 --amplitude -25", {"duration": 60}),
    ("stock-car", "zhao", "step --sensors y1,y4", {"sensor_dropout": 600, "stop_on_collision": False}),
]


@pytest.mark.parametrize(("preset", "defense", "attack", "changes"), CASES)
def test_every_metric_is_recomputed(platoon, preset, defense, attack, changes):
    if duration := SHORTER.get(preset.partition("-")[0]):
        changes = changes | {"duration": duration}
    settings = [word for key, value in changes.items() for word in ("--set", f"{key}={value}".lower())]
    flags = ["--scenario", preset, *settings, "--defense", defense, "--attack", *attack.split()]
    episodes = platoon.json("run", *flags, "--seed", 85, "--episodes", 2, "--csv", "table.csv")["episodes"]
    tables = pd.read_csv("table.csv").groupby("seed")
    for reported, (_, table) in zip(episodes, tables, strict=True):
        expected = recomputed(table, make_scenario(preset, **changes))
        del reported["outside_assumptions"]  # the table does not say which readings had a spike
        assert reported.keys() == expected.keys()
        for name, value in expected.items():
            assert reported[name] == (value and pytest.approx(float(value), rel=1e-6, abs=1e-9)), name
