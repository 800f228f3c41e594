"""What other traffic is taken to do."""

from typing import NamedTuple

CAR_LENGTH = 4.5  # m
STOPPED = 1.0  # m/s: below this, `brake_hold` stops a car that creeps; the car ahead has moved off at half of it


class Newcomer(NamedTuple):
    """What a shield's certificate assumes of a stranger that cuts in. One that does worse is reckless."""

    gap: float = 9.0  # m: it comes in at least this far ahead
    closing: float = 4.0  # m/s: and is at most this much slower
    fastest: float = 40.0  # m/s: than a follower that drives no faster than this
    braking: float = 2.0  # m/s²: it slows by no more than this
    grace: float = 3.0  # s: for so long
    least_jump: float = CAR_LENGTH + 2.0  # m: the gap changes by its length, and by at least 2 m before it


class CutIn(NamedTuple):
    """The same for the proof that counts devices. docs/guarantees.md has the rest of its assumptions."""

    closing: float = 6.0  # m/s: it is at most this much slower as it comes in
    braking: float = 3.5  # m/s²: it slows by no more than this
    grace: float = 3.0  # s: for so long
    least_jump: float = CAR_LENGTH  # m by which the gap changes from one report of a device to its next
    behind: float = CAR_LENGTH + 1.0  # m: its rear stays this far behind that of the member ahead
    spare: float = 0.5  # m that full braking leaves, from the time by which the devices can have reported it


NEWCOMER, CUT_IN = Newcomer(), CutIn()
