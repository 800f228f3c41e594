"""The radio link. Every car but the last sends beacons with its command and its speed.

A beacon has one fate for all who listen to it: it is lost for all, or reaches all after the same delay.
"""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.kernels import kernel, uniform
from platoon_env.scenarios import RADIO, RADIO_JAM, RADIO_SPEED, Scenario
from platoon_env.simulation.world import APPLIED, LOSS_DRAWS, SPEED, TICK_KEY, Fleet

HEARD_COMMAND, HEARD_SPEED, AGE = range(3)
_ARRIVES = 2  # in `Link.air`, where `heard` has the age


class Link(NamedTuple):
    """The settings and the state of the link, for the S = V − 1 senders in each of P platoons."""

    period: float  # ticks from one beacon to the next
    loss: float  # the share of beacons lost
    fading: float  # the chance that a loss follows a beacon that arrived
    staying: float  # the chance that a loss follows a loss
    liar: int  # the sender whose beacons the adversary can change; −1 for none
    air: Floats  # (delay + 1, 3, S, P): a ring of the beacons on their way
    cursor: Ints  # (1,): the ring's slot for this tick
    lost: Bools  # (S, P): whether the last beacon was
    heard: Floats  # (3, S, P): the last beacon to arrive; its age is in ticks


def make_link(scenario: Scenario, platoons: int, liar: int) -> Link:
    """A link on which nothing has been sent. Losses follow Gilbert's two-state chain."""
    loss, burst, senders = scenario.radio_loss, scenario.beacons_in_a_burst, (scenario.vehicles - 1, platoons)
    fading, staying = (1.0, 1.0) if loss == 1 else (loss / (burst * (1 - loss)), 1 - 1 / burst)
    air, heard = np.zeros((scenario.ticks_in(scenario.radio_delay) + 1, 3, *senders)), np.zeros((3, *senders))
    period = scenario.beacon_interval / scenario.dt
    return Link(period, loss, fading, staying, liar, air, np.zeros(1, np.int64), np.zeros(senders, bool), heard)


@kernel
def restart_link(link: Link, fleet: Fleet, rows: Bools) -> None:
    """The platoons in `rows` have been cruising, and each car has just heard so."""
    for p in range(len(rows)):
        if rows[p]:
            link.air[:, :, :, p] = 0.0
            for sender in range(len(link.lost)):
                link.heard[HEARD_COMMAND, sender, p], link.heard[AGE, sender, p] = 0.0, 0.0
                link.heard[HEARD_SPEED, sender, p] = fleet.motion[SPEED, sender, p]


@kernel
def transmit(link: Link, fleet: Fleet, injection: Floats, sender: int) -> None:
    """Send this tick's beacon of `sender`, if one is due, and deliver the one whose delay is over."""
    depth, lost, key = len(link.air), link.lost[sender], fleet.keys[TICK_KEY]
    sent, due = link.air[link.cursor[0], :, sender], link.air[(link.cursor[0] + 1) % depth, :, sender]
    heard, command, speed = link.heard[:, sender], fleet.motion[APPLIED, sender], fleet.motion[SPEED, sender]
    for p in range(len(lost)):
        sent[HEARD_COMMAND, p], sent[HEARD_SPEED, p], sent[_ARRIVES, p] = command[p], speed[p], 1.0
    if link.period > 1:
        for p in range(len(lost)):
            now, before = (fleet.tick[p] + 1e-6) / link.period, (fleet.tick[p] - 1 + 1e-6) / link.period
            sent[_ARRIVES, p] = np.floor(now) > np.floor(before)
    if link.loss > 0:
        for p in range(len(lost)):
            chance = link.loss if fleet.tick[p] == 0 else link.staying if lost[p] else link.fading
            unlucky = 0.5 + 0.5 * uniform(key[p], LOSS_DRAWS + sender) < chance
            lost[p] = unlucky if sent[_ARRIVES, p] else lost[p]
            sent[_ARRIVES, p] *= not lost[p]
    if sender == link.liar:
        for p in range(len(lost)):
            sent[HEARD_COMMAND, p] += injection[RADIO, p]
            sent[HEARD_SPEED, p] += injection[RADIO_SPEED, p]
            sent[_ARRIVES, p] *= injection[RADIO_JAM, p] <= 0
    for p in range(len(lost)):
        arrived = fleet.running[p] & (due[_ARRIVES, p] > 0)
        heard[HEARD_COMMAND, p] = due[HEARD_COMMAND, p] if arrived else heard[HEARD_COMMAND, p]
        heard[HEARD_SPEED, p] = due[HEARD_SPEED, p] if arrived else heard[HEARD_SPEED, p]
        heard[AGE, p] = depth - 1 if arrived else heard[AGE, p] + fleet.running[p]


@kernel
def speed_now(link: Link, dt: float, sender: int, p: int) -> float:
    """The speed in the last beacon, carried forward over its age by the command in it."""
    heard = link.heard
    return float(heard[HEARD_SPEED, sender, p] + heard[AGE, sender, p] * dt * heard[HEARD_COMMAND, sender, p])


@kernel
def end_tick(link: Link) -> None:
    """Turn the ring, once every car has sent."""
    link.cursor[0] = (link.cursor[0] + 1) % len(link.air)
