"""A car's sensors as records, and the channels that an adversary can attack."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from platoon_env.arrays import Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.defaults import DefaultName
from platoon_env.errors import MissingSensorError, PlatoonError, check_keys, check_type

STATES = ("spacing error", "speed", "acceleration", "speed difference", "acceleration ahead")
UNITS = {
    "gap": "m",
    "speed": "m/s",
    "acceleration": "m/s²",
    "speed_difference": "m/s",
    "acceleration_ahead": "m/s²",
    "speed_ahead": "m/s",
}
QUANTITIES = tuple(UNITS)
GAP, SPEED = range(2)  # their places in QUANTITIES
OF_THE_CAR_AHEAD = ("gap", "speed_difference", "acceleration_ahead", "speed_ahead")
WEIGHTS = np.vstack([np.eye(5), [0, 1, 0, 1, 0]])  # of the states in each quantity, less the headway's part of a gap
LEAST_SPIKE, LARGEST_SPIKE = 3.0, 10.0  # noise bounds
BEACON = "beacon"  # the device that travels by radio
# These follow the sensors among the channels. The first three are in the beacon of the car ahead.
LINK_CHANNELS = ("radio", "radio-speed", "jam")
OF_THE_MEMBER = (*LINK_CHANNELS, "brake")
BRAKE_MEANING = "above 0, the car ahead brakes by this much more than its beacon says"


@pickled_by_name
class Sensor(NamedTuple):
    """One column of a car's readings. The errors are bounds, in its `unit`, and the last three are its device's."""

    name: str
    device: str
    quantity: str
    noise: float = 0.1
    bias: float = 0.0
    scale: float = 0.0  # a share of the true value
    step: float = 0.0  # that it is rounded to
    spikes: float = 0.0  # an hour
    delay: float = 0.0  # s
    period: float = 0.0  # s; 0 is each tick
    dropout: float = 0.0  # an hour
    absent: bool = False  # it has a column, and never a reading

    @property
    def unit(self) -> str:
        """That of its quantity."""
        return UNITS[self.quantity]


class UsualSensors(tuple[str, ...]):
    """Names among y1 to y9 that nobody chose. On another car they stand for the sensors that take those parts."""


class Sensors(tuple[Sensor, ...]):
    """A car's sensors, in the order of the readings' columns.

    >>> from platoon_env import make_scenario
    >>> sensors = make_scenario("camera-car").sensors
    >>> sensors.measuring("gap"), sensors.named("camera")
    ((0, 2), ('camera.gap', 'camera.speed_difference'))
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return Sensors, (tuple(self),)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the columns."""
        return tuple(each.name for each in self)

    @property
    def are_the_nine(self) -> bool:
        """Whether the columns are the paper's y1 to y9, as they are unless a scenario lists its devices."""
        return self.names == SENSORS

    @cached_property
    def kinds(self) -> Ints:
        """The place in `QUANTITIES` of what each measures."""
        return np.array([QUANTITIES.index(each.quantity) for each in self], np.int64)

    @cached_property
    def quantities(self) -> dict[str, str]:
        """What each measures, by its name."""
        return {each.name: each.quantity for each in self}

    @cached_property
    def devices(self) -> dict[str, tuple[int, ...]]:
        """The columns of each device that the car has."""
        fitted = [(column, each.device) for column, each in enumerate(self) if not each.absent]
        return {device: tuple(column for column, own in fitted if own == device) for _, device in fitted}

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """All that can be attacked: the sensors, the radio's three, `brake`, and the jamming of each device."""
        return (*self.names, *OF_THE_MEMBER, *dict.fromkeys(f"{each.device}.jam" for each in self))

    def measuring(self, *quantities: str) -> tuple[int, ...]:
        """The columns of these quantities."""
        return tuple(column for column, each in enumerate(self) if each.quantity in quantities)

    def on_board(self, *quantities: str) -> tuple[int, ...]:
        """The same, without the absent sensors and without the beacon, which cannot see a car that has cut in."""
        return tuple(i for i in self.measuring(*quantities) if not self[i].absent and self[i].device != BEACON)

    def values(self, field: str) -> Floats:
        """One field of each record."""
        return np.array([getattr(each, field) for each in self], np.float64)

    def voters(self, who: str) -> Ints:
        """The three best gap sensors and the three best speed sensors, (2, 3), for `who` to take a vote among."""
        if lacking := [each.name for each in self if each.absent and each.quantity in QUANTITIES[:2]]:
            raise MissingSensorError(f"{who} needs {' and '.join(lacking)} for its vote, and this car has none")
        found = {kind: self.on_board(kind) for kind in QUANTITIES[:2]}
        if short := [f"{len(columns)} for the {kind}" for kind, columns in found.items() if len(columns) < 3]:
            raise MissingSensorError(
                f"{who} needs three gap and three speed sensors on board, and this car has {' and '.join(short)}"
            )
        error = self.values("noise") + self.values("bias")
        return np.array([sorted(sorted(columns, key=error.item)[:3]) for columns in found.values()], np.int64)

    def named(self, given: str | Iterable[str]) -> tuple[str, ...]:
        """The checked channels that a sequence or a string such as "y1,y2" names. A device stands for its readings."""
        names = split_names(given)
        if isinstance(names, UsualSensors):
            return self.in_the_parts_of(names) or self._firsts
        meanings: dict[str, tuple[str, ...]] = {name: (name,) for name in self.channels}
        meanings |= {device: tuple(self.names[i] for i in columns) for device, columns in self.devices.items()}
        meanings |= {f"{each.device}.{each.quantity}": (each.name,) for each in self}
        if any(name not in meanings for name in names):  # the list leaves out what follows from it
            known = dict.fromkeys([*self.names, *OF_THE_MEMBER, *self.devices])
            check_keys("sensor", (name for name in names if name not in meanings), known)
        return split_names([channel for name in names for channel in meanings[name]])

    def in_the_parts_of(self, names: Iterable[str]) -> tuple[str, ...]:
        """For each of y1 to y9, this car's sensor of the same quantity and rank, if it has one. Other names stay."""
        parts = {each.name: each.name for each in self if not each.absent} if self.are_the_nine else {}
        for quantity in () if self.are_the_nine else QUANTITIES:
            pairs = zip(NINE_SENSORS.measuring(quantity), self.on_board(quantity), strict=False)
            parts |= {SENSORS[usual]: self.names[own] for usual, own in pairs}
        return tuple(parts.get(name, name) for name in names if name in parts or name not in SENSORS)

    def columns(self, given: str | Iterable[str]) -> tuple[int, ...]:
        """The place of each named channel in `channels`."""
        return tuple(map(self.channels.index, self.named(given)))

    def like(self, channel: int) -> int:
        """The sensor whose noise gives a channel its scale. For the radio's, it is the nearest in kind."""
        liked = ("speed",) if self.channels[channel] == "radio-speed" else ("acceleration_ahead", "acceleration")
        return channel if channel < len(self) else next(i for each in (*liked, "speed") for i in self.measuring(each))

    def difference_from(self, names: Sequence[str]) -> str | None:
        """How the columns differ from `names`, in words; None if they do not."""
        lacking, added = (
            ", ".join(name for name in one if name not in other)
            for one, other in ((names, self.names), (self.names, names))
        )
        if not (lacking or added):
            return (
                None if tuple(names) == self.names else f"this car lists them in another order than {', '.join(names)}"
            )
        return "this car " + "; and it ".join([f"lacks {lacking}"] * bool(lacking) + [f"adds {added}"] * bool(added))

    @property
    def _firsts(self) -> tuple[str, ...]:
        return tuple(
            next(each.name for each in self if each.quantity == kind and not each.absent) for kind in QUANTITIES[:2]
        )


def split_names(given: str | Iterable[str]) -> tuple[str, ...]:
    """The names in a sequence or a string, in lower case, on whichever car."""
    if isinstance(given, UsualSensors | DefaultName):
        return UsualSensors(given.split(",")) if isinstance(given, str) else given
    words = given.replace(",", " ").split() if isinstance(given, str) else given
    check_type("sensors", words, Iterable, "names such as ('y1', 'y2')")
    names = tuple(name.lower() if isinstance(name, str) else name for name in words)
    check_keys("sensor", (name for name in names if not isinstance(name, str)), ALL_CHANNELS)
    for name in names:
        if names.count(name) > 1:
            raise PlatoonError(f"sensor {name!r} is named twice")
    return names


def is_jam(channel: str) -> bool:
    """Whether the channel silences the radio or a device."""
    return channel.rpartition(".")[2] == "jam"


# The paper's car. y1 and y4 are one radar, and lose their target together.
SENSORS = ("y1", "y2", "y3", "y4", "y5", "y6", "y7", "y8", "y9")
MEASURED_STATE = (0, 1, 2, 3, 4, 0, 1, 0, 1)
_DEVICES = ("radar", "wheels", "accelerometer", "radar", "y5", "camera", "satellite", "y8", "y9")
NINE_SENSORS = Sensors(map(Sensor, SENSORS, _DEVICES, (QUANTITIES[state] for state in MEASURED_STATE)))
TRIPLES = GAP_SENSORS, SPEED_SENSORS = NINE_SENSORS.measuring("gap"), NINE_SENSORS.measuring("speed")
CHANNELS, ALL_CHANNELS = (*SENSORS, *LINK_CHANNELS), (*SENSORS, *OF_THE_MEMBER)
CHANNEL_MEANINGS = (
    *(each.quantity.replace("_", " ") for each in NINE_SENSORS),
    "command in the beacon of the car ahead",
    "speed in that beacon",
    "above 0, that beacon is lost",
)
RADIO, RADIO_SPEED, RADIO_JAM, BRAKE = range(len(SENSORS), len(ALL_CHANNELS))
LIKE_SENSOR = tuple(map(NINE_SENSORS.like, range(len(ALL_CHANNELS))))
# Where the same four channels stand on any car, counted from the end of its sensors.
AT_RADIO, AT_RADIO_SPEED, AT_JAM, AT_BRAKE, AT_DEVICE_JAMS = range(5)


def sensor_names(sensors: str | Iterable[str]) -> tuple[str, ...]:
    """`Sensors.named`, for the paper's car."""
    return NINE_SENSORS.named(sensors)


def sensor_indices(sensors: str | Iterable[str]) -> tuple[int, ...]:
    """`Sensors.columns`, for the paper's car."""
    return NINE_SENSORS.columns(sensors)
