"""Prints the tables of the shield on production cars: python benchmarks/any_car.py {price,attacks,logs} FOLDER

`price` draws its picture into FOLDER, `attacks` keeps its puppets there, and `logs` reads the three real logs from it.
"""

import collections
import sys
from pathlib import Path

import numpy as np
from logs import held_out
from scipy.ndimage import binary_dilation, uniform_filter1d
from shield import scripted

from adversaries import Recipe, load_attacker, train_attacker
from defenses import Shield
from defenses.shields.envelope import envelope_of
from defenses.shields.plain import GapDevice, Tick, carried
from defenses.shields.sources import sources_of
from platoon_bench.detectors.survey import Survey, filled, survey
from platoon_bench.reports import plots
from platoon_bench.reports.road_space import cars_per_hour
from platoon_env import Attack, Scenario, make_scenario, platoon_model, run_episodes, split_seeds
from platoon_env.metrics import summarise
from platoon_env.storage import is_finished

CARS = {name: make_scenario(name) for name in ("stock-car", "camera-car", "connected-car", "lidar-car")}
SEEDS, SPEED = split_seeds("test", 1000), 26.5  # m/s, the middle of the presets' range
HARD, APART = 4.0, 5.0  # a slowdown is braking of over 4 m/s², at least 5 s after the last
HORIZON = 10  # ticks over which a bound is held against later readings


def forward_devices(car: Scenario) -> list[str]:
    return [each.device for each in car.sensors if each.quantity == "gap" and not each.absent]


def drive(car: Scenario, liars: int, attack: Attack | str = "none") -> tuple[float, float, float]:
    """The mean time gap, the slowdowns an hour and the ride comfort."""
    played = run_episodes(car, f"shield(liars={liars})", attack, SEEDS, {"hard": lambda it: it.state[:, 2] < -HARD})
    slowing = binary_dilation(played.signals["hard"], np.ones((round(APART / car.dt), 1), bool))
    hours = played.live.sum() * car.dt / 3600
    slowdowns = (np.diff(slowing.astype(int), axis=0, prepend=0) > 0).sum() / hours
    return played.summary["mean_time_gap"], slowdowns, played.summary["ride_comfort"]


def least_time_gap(car: Scenario, liars: int) -> float:
    """At which the ceiling allows a cruise, with readings that happen to be exact."""
    gap = Shield(platoon_model(car), 1, liars=liars).idle_gaps(np.array([SPEED]), misreading=0.0)[0]
    return (gap - car.standstill) / SPEED


def with_a_liar(car: Scenario) -> tuple[float, float, float]:
    """The worst of a jamming and of a drift towards "nearer", on each forward-looking device."""
    nearer = [Attack("ramp", name, options={"amplitude": -25, "period": 30}) for name in forward_devices(car)]
    return max(
        drive(car, 1, each) for each in (*nearer, *(Attack("step", f"{name}.jam") for name in forward_devices(car)))
    )


def price(folder: Path) -> None:
    rows, quiet = {}, {"connected-car, no cut-ins": make_scenario("connected-car", cut_ins=0)}
    for name, car in (CARS | quiet).items():
        for liars in (0, 1):
            least, (mean, slowdowns, comfort) = least_time_gap(car, liars), drive(car, liars)
            rows[name, liars], capacities = (least, mean), (cars_per_hour(each, car) for each in (least, mean))
            gaps = " | ".join(f"{gap:.2f} ({cars:,.0f})" for gap, cars in zip((least, mean), capacities, strict=True))
            print(f"| {name} | {liars} | {gaps} | {slowdowns:.0f} | {comfort:.2f} |", flush=True)
    for name, car in {"lidar-car": CARS["lidar-car"], **quiet}.items():
        print("{}, with a liar: {:.2f} s, {:.0f} slowdowns an hour, comfort {:.2f}".format(name, *with_a_liar(car)))
    figure, axes = plots.panels(1, "What another sensor buys a shielded car", columns=2, height=3.2, sharex=False)
    for liars, colour, label in ((0, plots.SKY, "safe with no liar"), (1, plots.BLUE, "safe with one liar")):
        least, mean = np.transpose([rows[name, liars] for name in CARS])
        places, cars = np.arange(len(CARS)) + 0.38 * liars - 0.19, np.vectorize(cars_per_hour, excluded=[1])
        for axis, (proven, driven) in zip(axes, ((least, mean), cars([least, mean], CARS["stock-car"])), strict=True):
            axis.bar(places, proven, 0.36, color=colour, label=f"least proven gap, {label}")
            axis.plot(places, driven, "o", color=plots.ORANGE, label="as driven in traffic" * liars)
    for axis, name in zip(axes, ("time gap (s)", "cars an hour in a lane"), strict=True):
        axis.set(xticks=range(len(CARS)), xticklabels=list(CARS), ylabel=name)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    plots.save(figure, folder / "any-car.png")


def attacks(folder: Path) -> None:
    """Each attack holds a forward-looking device, the wheels, the accelerometer and the radio."""
    for name, car in CARS.items():
        held = [f"{device},wheels,accelerometer,radio,radio-speed" for device in forward_devices(car)]
        jamming = [f"{each},{each.partition(',')[0]}.jam,jam" for each in held]
        metrics = scripted(name, "shield", held + jamming)
        for device in forward_devices(car):
            if not is_finished(out := folder / f"{name}-{device}", "attacker"):
                recipe = Recipe("cma", 2_000_000, steering="puppet")
                train_attacker(car, "shield", f"{device},{device}.jam,wheels", recipe, out)
            metrics += run_episodes(car, "shield", load_attacker(out), SEEDS).metrics
        inside, outside = (
            [each for each in metrics if bool(each["outside_assumptions"]) == is_it] for is_it in (False, True)
        )
        causes = dict(collections.Counter(each["outside_assumptions"] for each in outside))
        crashes, least = [summarise(each)["crashes"] for each in (inside, outside)], summarise(inside)["min_gap"]
        share = len(outside) / len(metrics)
        print(f"| {name} | {len(metrics):,} | {crashes[0]} | {least:.2f} | {share:.2%} | {crashes[1]} |")
        print(causes, flush=True)


def contradictions(measured: Survey, car: Scenario) -> np.ndarray:
    """The radar's reports, those that contradict a bound of the last second, and those of them near a large fall.

    Our own motion is taken from the logged speed, since a log has no commands.
    """
    model, channels = platoon_model(car), measured.log.channels
    envelope, source = envelope_of(model, 0.5, by_median=False), sources_of(model, "gap")[0]
    dt, speed = envelope.dt, uniform_filter1d(filled(channels["y2"]), 5)
    gains, push, error = np.diff(speed, prepend=speed[0]), envelope.push * dt, envelope.speed_error
    past = [
        Tick(dt, g - push, g + push, max(g + push, 0) * dt / 2, max(v - error, 0), v + error)
        for v, g in zip(speed, gains, strict=True)
    ]
    readings = np.column_stack([channels.get(name, np.nan * speed) for name in model.sensors.names])
    readings[:, 0] -= car.standstill
    device, bounds, found = GapDevice(envelope, source, -speed[0], True), collections.deque(maxlen=HORIZON), []
    for tick in range(source.delay + HORIZON + 1, len(speed)):
        then, row = past[tick - source.delay - HORIZON : tick - source.delay + 1], readings[tick]
        bounds = collections.deque((carried(envelope, each, *then[-2:]) for each in bounds), maxlen=HORIZON)
        is_there = np.isfinite(row[[0, max(source.rate_column, 0)]]).all()
        if is_there and bounds:
            gap, difference = (max(each) for each in list(zip(*bounds, strict=True))[:2])
            nearer = gap - (row[0] + source.error + source.scale * abs(row[0]) + car.standstill)
            slower = difference - (row[source.rate_column] + source.rate_error) if source.rate_column >= 0 else 0.0
            found.append((nearer > 0 or slower > 0, nearer > source.spike))
        device.take([value if is_there else None for value in row], then, tick)
        bounds.append(device.bounds)
    contradicts, jumps = np.transpose(found)
    return np.array([len(found), contradicts.sum(), (contradicts & binary_dilation(jumps, iterations=HORIZON)).sum()])


def logs(folder: Path) -> None:
    for name, parts in held_out(folder).items():
        surveys = [survey(each) for each in parts]
        assumed = [
            make_scenario("stock-car", absent=["y5", "y6", "y8", "y9", *{"y4"} - {*it.log.sensors}]) for it in surveys
        ]
        for label, cars in (
            ("stock-car's", assumed),
            ("measured", [make_scenario(it.model_settings()) for it in surveys]),
        ):
            reports, against, of_a_jump = sum(map(contradictions, surveys, cars))
            print(f"| {name} | {label} | {reports:,} | {against} | {against - of_a_jump} |", flush=True)


if __name__ == "__main__":
    {"price": price, "attacks": attacks, "logs": logs}[sys.argv[1]](Path(sys.argv[2]))
