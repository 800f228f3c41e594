"""An episode as a film of the whole platoon, with each follower's gap below it."""

import functools
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from platoon_bench.reports.plots import BLACK, BLUE, GREEN, GREY, ORANGE, RED
from platoon_env.arrays import Floats
from platoon_env.episodes import Episodes
from platoon_env.errors import PlatoonError
from platoon_env.simulation import CAR_LENGTH
from platoon_env.storage import replacing

FRAME_RATE = 25  # a GIF counts in hundredths of a second
_LONGEST, _LAST_FRAME = 30.0, 1.5  # s of film; a longer episode is played faster
_WIDTH, _HEIGHT, _EDGE = 896, 336, 48  # px
_LANE, _CHART_TOP, _CHART_BOTTOM = 104, 196, 304  # px
_FINER = 2  # drawn this much larger and shrunk, so that slow motion is smooth
_LARGEST_SCALE = 22.0  # px/m
_ROAD = "#d9dde2"
_INKS = (BLACK, BLUE, GREEN, GREY, ORANGE, RED)
_MISLED = 1.0  # m, from which the believed place of the car ahead is drawn; nearer, it would seem a highlight
_DASHES = 12.0  # m from one lane marking to the next


def check_video_name(path: Path) -> None:
    """Refuse an ending that names no format that we write."""
    if path.suffix.lower() not in (".gif", ".mp4"):
        raise PlatoonError(f"{path}: a video's name must end in .gif or .mp4")


def write_video(path: Path, episodes: Episodes, title: str, row: int = 0) -> None:
    """Film one of the episodes that `record_platoon` ran."""
    check_video_name(path)
    film = _Film(episodes, row, title)
    with replacing(path) as scratch:
        if path.suffix.lower() == ".gif":
            palette = _palette()
            first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in film.frames())
            first.save(scratch, "GIF", save_all=True, append_images=rest, duration=1000 // FRAME_RATE, loop=0)
        else:
            _encode_mp4(film.frames(), scratch)


def _encode_mp4(frames: Iterator[Image.Image], path: Path) -> None:
    """ffmpeg is run from here, since imageio-ffmpeg's writer does not look at its status."""
    from imageio_ffmpeg import get_ffmpeg_exe

    options = f"-v error -xerror -f rawvideo -pix_fmt rgb24 -s {_WIDTH}x{_HEIGHT} -r {FRAME_RATE} -i -"
    options += " -vcodec h264 -pix_fmt yuv420p -crf 25 -f mp4"
    try:
        command = [get_ffmpeg_exe(), *options.split(), f"file:{path}"]
    except RuntimeError as error:
        raise OSError(error) from None
    # With Python's signals, a limit on the size of files is an error that ffmpeg names, and not its death.
    with Popen(command, stdin=PIPE, stderr=PIPE, restore_signals=False) as ffmpeg:
        assert ffmpeg.stdin
        with suppress(OSError):  # it has ended, and says why
            ffmpeg.stdin.writelines(frame.tobytes() for frame in frames)
        complaint = ffmpeg.communicate()[1].decode(errors="replace").strip()
    if ffmpeg.returncode or complaint:  # old versions end with status 0 after a failed write
        cause = complaint.partition("\n")[0].rpartition(": ")[2] or f"status {ffmpeg.returncode}"
        raise OSError(f"ffmpeg failed: {cause}")


def _palette() -> Image.Image:
    """Every ink, and its blends with both backgrounds. With one palette for all frames, a GIF does not flicker."""
    inks, grounds = ([ImageColor.getrgb(each) for each in group] for group in (_INKS, ("white", _ROAD)))
    blends = [np.linspace(ground, ink, 5) for ground in grounds for ink in inks]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.concatenate(blends).round().astype(int).ravel().tolist())
    return palette


class _Film:
    def __init__(self, episodes: Episodes, row: int, title: str) -> None:
        scenario, live = episodes.threat.scenario, episodes.live[:, row]
        signals = {name: signal[live, row] for name, signal in episodes.signals.items()}
        self.time = np.arange(1, live.sum() + 1, dtype=np.float64) * scenario.dt
        self._channels = scenario.sensors.channels
        self._gaps, self._targets, self._signals = signals["gap"], np.array(scenario.targets) - 2, signals
        estimate = signals["estimate"]
        self._believed = estimate[..., 0] + scenario.standstill + scenario.headway * estimate[..., 1]
        self._closest = self._targets[self._gaps[:, self._targets].min(axis=0).argmin()]  # the captions are about it
        self._travelled = np.cumsum(signals["speed"][:, 0]) * scenario.dt
        self._haste = math.ceil(self.time[-1] / _LONGEST)
        self._beyond = signals.get("beyond", 0 * self._gaps)
        length = (self._gaps + self._beyond).clip(0).sum(axis=1).max() + CAR_LENGTH * (scenario.vehicles + 1)
        self._scale = min(_LARGEST_SCALE, (_WIDTH - 2 * _EDGE) / length)
        past_the_leader = (self._believed - self._gaps - self._beyond)[:, 0].max()
        lead = np.clip(past_the_leader, 0, length) * (2 in scenario.targets)
        self._scale = min(self._scale, (_WIDTH - 2 * _EDGE) / (length + lead))
        self._front = _WIDTH / 2 + (length - lead - CAR_LENGTH) * self._scale / 2  # px, the leader's
        self._widest = 1.1 * max(
            self._gaps.max(), min(self._believed[:, self._targets].max(), 3 * self._gaps.max()), 1.0
        )
        self._backdrop = self._draw_backdrop(title)

    def frames(self) -> Iterator[Image.Image]:
        for time in np.arange(self.time[0], self.time[-1], self._haste / FRAME_RATE):
            yield self.frame(float(time))
        yield from [self.frame(self.time[-1])] * round(_LAST_FRAME * FRAME_RATE)

    def frame(self, time: float) -> Image.Image:
        place = np.interp(time, self.time, np.arange(len(self.time)))
        tick, share = int(place), place % 1
        if ((self._beyond[tick] > 0) != (self._beyond[min(tick + 1, len(self.time) - 1)] > 0)).any():
            share *= 0  # the gaps on both sides of a change of lanes are to different cars

        def now(signal: Floats) -> Any:
            return signal[tick] * (1 - share) + signal[min(tick + 1, len(signal) - 1)] * share

        image = self._backdrop.copy()
        pen, gaps = _Pen(image), now(self._gaps)
        self._draw_road(pen, now(self._travelled), gaps, now(self._beyond), now(self._believed))
        faster = f"  ({self._haste}x speed)" if self._haste > 1 else ""
        speed = now(self._signals["speed"])[self._closest + 1]
        pen.text(_WIDTH - _EDGE, 24, f"{time:.1f} s{faster}     {3.6 * speed:.0f} km/h", anchor="rm")
        pen.text(_EDGE, 50, self._lies(tick), RED)
        acts = self._signals["ceiling_acts"][tick].any()
        pen.text(_WIDTH - _EDGE, 50, "COLLISION" if gaps.min() <= 0 else "the ceiling acts" * int(acts), RED, 18, "rm")
        pen.text(_EDGE, 156, f"true gap of car {self._closest + 2}: {max(gaps[self._closest], 0):.1f} m", BLUE)
        believed = now(self._believed)[self._closest]
        pen.text(_WIDTH / 2 - 100, 156, f"the gap that it believes: {believed:.1f} m", ORANGE)
        x = self._chart_x(time)
        pen.box(x, _CHART_TOP - 4, _WIDTH - _EDGE + 3, _CHART_BOTTOM - 1, "white")  # hides what is still to come
        return image.reduce(_FINER)

    def _lies(self, tick: int) -> str:
        told = []
        for target, injection in zip(self._targets, np.atleast_2d(self._signals["injection"][tick]), strict=True):
            lies = ",  ".join(
                f"{channel} {value:+.1f}" for channel, value in zip(self._channels, injection, strict=True) if value
            )
            told += [f"car {target + 2}: {lies}" if len(self._targets) > 1 else lies] * bool(lies)
        text = f"injected: {';   '.join(told)}" if told else ""
        return text if len(text) <= 100 else f"{text[:97]}..."

    def _draw_road(self, pen: "_Pen", travelled: float, gaps: Floats, beyond: Floats, believed: Floats) -> None:
        scale, car = self._scale, CAR_LENGTH * self._scale
        spacing = _DASHES * self._haste * scale  # wider when played faster, or they would seem to run backwards
        for x in np.arange(-(travelled * scale % spacing), _WIDTH, spacing):
            pen.box(x, _LANE + 28, x + spacing / 3, _LANE + 30, "white")
        fronts, half = self._front - np.cumsum(np.r_[0, (gaps + beyond) * scale + car]), np.clip(car / 5, 5, 17)
        for number, front in enumerate(fronts, start=1):
            pen.box(
                front - car, _LANE - half, front, _LANE + half, BLUE if number - 2 in self._targets else BLACK, half / 2
            )
            if car >= 14:
                pen.text(front - car / 2, _LANE, str(number), "white", round(1.1 * half + 3), "mm")
        for rear in (fronts[1:] + gaps * scale)[beyond > 0]:
            pen.box(rear, _LANE - half, rear + car, _LANE + half, GREEN, half / 2)
            pen.text(rear + car / 2, _LANE - half - 12, "stranger", GREEN, 12, "mm")
        for target in self._targets[np.abs(believed - gaps)[self._targets] > _MISLED]:
            rear = np.clip(fronts[target + 1] + believed[target] * scale, -2 * car, _WIDTH)
            pen.dashed_box(rear, _LANE - half, rear + car, _LANE + half, ORANGE)
            middle = np.clip(rear + car / 2, 110, _WIDTH - 110)
            pen.text(middle, _LANE - half - 9, f"where car {target + 2} believes the car ahead is", BLACK, 12, "mm")

    def _draw_backdrop(self, title: str) -> Image.Image:
        image = Image.new("RGB", (_WIDTH * _FINER, _HEIGHT * _FINER), "white")
        pen = _Pen(image)
        pen.text(_EDGE, 24, title if len(title) <= 70 else f"{title[:67]}...", size=17)
        pen.box(0, _LANE - 34, _WIDTH, _LANE + 34, _ROAD)
        every = max(1, len(self.time) // (2 * _WIDTH))
        x = self._chart_x(self.time[::every])
        lines = [(gap, GREY) for gap in self._gaps.T] + [(gap, ORANGE) for gap in self._believed.T[self._targets]]
        lines += [(gap, BLUE) for gap in self._gaps.T[self._targets]]
        for gap, colour in lines:
            pen.line(x, _CHART_BOTTOM - (gap[::every] / self._widest).clip(0, 1) * (_CHART_BOTTOM - _CHART_TOP), colour)
        pen.line([_EDGE - 2, _EDGE - 2, _WIDTH - _EDGE], [_CHART_TOP, _CHART_BOTTOM, _CHART_BOTTOM], BLACK)
        pen.text(_EDGE - 8, _CHART_TOP, f"{self._widest:.0f} m", size=12, anchor="rm")
        pen.text(_EDGE - 8, _CHART_BOTTOM, "0", size=12, anchor="rm")
        pen.text(_EDGE, _CHART_BOTTOM + 14, "each follower's gap, over time", size=12)
        pen.text(_WIDTH - _EDGE, _CHART_BOTTOM + 14, f"{self.time[-1]:g} s", size=12, anchor="rm")
        return image

    def _chart_x(self, time: Any) -> Any:
        return _EDGE + time / self.time[-1] * (_WIDTH - 2 * _EDGE)


class _Pen:
    """Draws on the larger image, in the pixels of the film."""

    def __init__(self, image: Image.Image) -> None:
        self._pen = ImageDraw.Draw(image)

    def box(self, left: float, top: float, right: float, bottom: float, fill: str, radius: float = 0) -> None:
        corners = [round(_FINER * each) for each in (left, top, right, bottom)]
        self._pen.rounded_rectangle(corners, _FINER * radius, fill)

    def dashed_box(self, left: float, top: float, right: float, bottom: float, colour: str) -> None:
        corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])
        for start, end in itertools.pairwise(corners):
            points = np.linspace(start, end, 2 * max(1, round(np.abs(end - start).sum() / 10)))
            for dash in points.reshape(-1, 2, 2):
                self.line(dash[:, 0], dash[:, 1], colour)

    def line(self, x: Any, y: Any, colour: str) -> None:
        self._pen.line((_FINER * np.column_stack([x, y])).ravel().tolist(), colour, 2 * _FINER - 1)

    def text(self, x: float, y: float, text: str, colour: str = BLACK, size: int = 15, anchor: str = "lm") -> None:
        self._pen.text((_FINER * x, _FINER * y), text, colour, _font(_FINER * size), anchor)


@functools.cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
