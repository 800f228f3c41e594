"""Draws one frame: the cars around the target, its true and believed gap, its sensors and its radio."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from platoon_env.arrays import Floats
from platoon_env.simulation import CAR_LENGTH, Simulator

_WIDTH, _HEIGHT = 800, 336
_LANE = 112  # px, the middle of the road
_BUMPER = 230  # px, the target's front
_SCALE = 11.0  # px/m
_CAR = CAR_LENGTH * _SCALE
_INK, _GREY, _RED, _BLUE, _GREEN, _ORANGE = "#1f2933", "#9aa5b1", "#d55e00", "#0072b2", "#009e73", "#e69f00"
_QUANTITIES = ("gap", "speed", "accel.", "speed diff.", "accel. ahead", "speed ahead")
_ACROSS, _ROW = 9, 96  # sensors in a row, and its height in px


def draw(simulator: Simulator, row: int) -> NDArray[np.uint8]:
    """The platoon in `row`, as (height, width, 3) RGB, with a picture for each target, one below the other."""
    return np.vstack([_picture(simulator, row, number) for number in range(len(simulator.scenario.targets))])


def _picture(simulator: Simulator, platoon: int, number: int) -> NDArray[np.uint8]:
    row = number * simulator.n + platoon
    image = Image.new("RGB", (_WIDTH, _HEIGHT + _ROW * ((len(simulator.given) - 1) // _ACROSS)), "white")
    pen, scenario = ImageDraw.Draw(image), simulator.scenario
    time, speed = simulator.platoons.tick[platoon] * scenario.dt, simulator.state[row, 1]
    _write(pen, 16, 22, f"{time:.1f} s     {speed:.1f} m/s     defence: {simulator.defense_name}", size=17, anchor="lm")
    if simulator.platoons.gap[:, platoon].min() <= 0:
        _write(pen, _WIDTH - 16, 22, "COLLISION", _RED, size=20, anchor="rm")
    pen.rectangle((0, _LANE - 26, _WIDTH, _LANE + 26), "#e4e7eb")
    _draw_cars(pen, simulator.platoons.gap[:, platoon], simulator.beyond[:, platoon], scenario.targets[number])
    error, believed_speed = simulator.estimate[row, :2]
    believed = error + scenario.standstill + scenario.headway * believed_speed
    ghost = _on_screen(_BUMPER + believed * _SCALE)
    if abs(believed - simulator.gap[row]) > 1:  # m; around the true car, it would seem a highlight
        pen.rounded_rectangle((ghost, _LANE - 12, ghost + _CAR, _LANE + 12), 6, outline=_ORANGE, width=2)
    _draw_span(pen, _LANE - 38, -14, simulator.gap[row], "true gap", _INK)
    _draw_span(pen, _LANE + 38, 15, believed, "believed gap", _ORANGE)
    _draw_sensors(pen, simulator, row)
    if simulator.threat.on_link or not scenario.has_perfect_link:
        _draw_radio(pen, simulator, row)
    return np.array(image)


def _draw_cars(pen: ImageDraw.ImageDraw, gaps: Floats, beyond: Floats, target: int) -> None:
    fronts = -np.cumsum(np.r_[0.0, (gaps + beyond) * _SCALE + _CAR])
    fronts += _BUMPER - fronts[target - 1]
    for rear in map(_on_screen, (fronts[1:] + gaps * _SCALE)[beyond > 0]):
        pen.rounded_rectangle((rear, _LANE - 12, rear + _CAR, _LANE + 12), 6, _GREEN)
    for number, front in enumerate(fronts, start=1):
        if 0 < front < _WIDTH + _CAR:
            pen.rounded_rectangle((front - _CAR, _LANE - 12, front, _LANE + 12), 6, _BLUE if number == target else _INK)
            _write(pen, front - _CAR / 2, _LANE, str(number), "white")


def _draw_span(pen: ImageDraw.ImageDraw, y: int, label_shift: int, metres: float, label: str, colour: str) -> None:
    end = _on_screen(_BUMPER + metres * _SCALE)
    pen.line((_BUMPER, y, end, y), colour, 2)
    for x in (_BUMPER, end):
        pen.line((x, y - 5, x, y + 5), colour, 2)
    _write(pen, _BUMPER, y + label_shift, f"{label} {metres:.1f} m", colour, size=15, anchor="lm")


def _draw_sensors(pen: ImageDraw.ImageDraw, simulator: Simulator, row: int) -> None:
    sensors, (_, used, suspicion) = simulator.threat.model.sensors, simulator.verdict
    for column, sensor in enumerate(sensors):
        left, top = 16 + 86 * (column % _ACROSS), 200 + _ROW * (column // _ACROSS)
        injection, border = simulator.injection[row, column], _GREEN if used[row, column] else _GREY
        fill, ink = (_RED, "white") if injection else ("white", _INK)
        pen.rounded_rectangle((left, top, left + 80, top + 80), 6, fill, border, 5 if border == _GREEN else 1)
        name = sensor.name.partition(".")[0][:13]
        _write(pen, left + 40, top + 20, name, ink, size=min(17, 140 // len(name)))
        _write(pen, left + 40, top + 40, _QUANTITIES[sensors.kinds[column]], ink, size=12)
        _write(pen, left + 40, top + 61, f"{injection:+.3g}" if injection else "", ink)
        pen.rectangle((left, top + 85, left + 80 * float(np.clip(suspicion[row, column], 0, 1)), top + 90), _INK)
    _write(pen, 16, top + 114, "filled: attacked, with its injection", _RED, anchor="lm")
    _write(pen, 300, top + 114, "thick border: used", _GREEN, anchor="lm")
    _write(pen, 490, top + 114, "bar: suspicion", anchor="lm")


def _draw_radio(pen: ImageDraw.ImageDraw, simulator: Simulator, row: int) -> None:
    (command, age), (lie, speed_lie, jam) = simulator.received[row], simulator.link_injection[row]
    lies = [f"lie {value:+.3g} {unit}" for value, unit in ((lie, "m/s/s"), (speed_lie, "m/s")) if value]
    notes = [f"radio: {command:+.2f} m/s/s, {age:.1f} s old", *lies, *["jammed"] * bool(jam > 0)]
    notes += [f"braking {braking:.3g} m/s/s more"] if (braking := simulator.brake_injection[row]) > 0 else []
    notes += ["distrusted"] * bool(simulator.advice[row, 1] <= 0.5)
    _write(pen, _WIDTH - 16, 186, "     ".join(notes), _RED if simulator.radio_attacked[row] else _INK, anchor="rm")


def _on_screen(x: float) -> float:
    return float(np.clip(x, -2 * _CAR, _WIDTH + _CAR))


def _write(
    pen: ImageDraw.ImageDraw, x: float, y: float, text: str, colour: str = _INK, size: int = 14, anchor: str = "mm"
) -> None:
    pen.text((x, y), text, colour, _font(size), anchor)


@lru_cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
