"""The radio link. Every car but the last sends beacons with its command and its speed.

A beacon has one fate for all who listen to it: it is lost for all, or reaches all after the same delay.
"""

from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints
from platoon_env.compat import pickled_by_name
from platoon_env.kernels import hot_kernel, kernel, uniform
from platoon_env.limits import check_memory
from platoon_env.protocols import Threat
from platoon_env.scenarios import AT_JAM, AT_RADIO, AT_RADIO_SPEED
from platoon_env.simulation.world import APPLIED, LOSS_DRAWS, SPEED, TICK_KEY, Fleet

HEARD_COMMAND, HEARD_SPEED, AGE = range(3)


@pickled_by_name
class Link(NamedTuple):
    """The settings and the state of the link, for the S = V − 1 senders in each of P platoons."""

    period: float  # ticks from one beacon to the next
    loss: float  # the share of beacons lost
    fading: float  # the chance that a loss follows a beacon that arrived
    staying: float  # the chance that a loss follows a loss
    liars: Ints  # the senders whose beacons the adversary can change, in the order of their lanes in its injection
    air: Floats  # (delay + 1, 3, S, P): a ring of the beacons on their way: command, speed, and 1 if it arrives
    cursor: Ints  # (1,): the ring's slot for this tick
    lost: Bools  # (S, P): whether the last beacon was
    heard: Floats  # (3, S, P): the last beacon to arrive; its age is in ticks


def make_link(threat: Threat, platoons: int) -> Link:
    """A link on which nothing has been sent. Losses follow Gilbert's two-state chain."""
    scenario, delay = threat.scenario, threat.scenario.ticks_in(threat.scenario.radio_delay)
    liars = np.array(scenario.targets if threat.on_link else (), np.int64) - 2
    in_the_air = 24.0 * delay * (scenario.vehicles - 1) * platoons
    check_memory("the beacons on their way", in_the_air, "use a shorter radio_delay, or fewer envs")
    loss, burst, senders = scenario.radio_loss, scenario.beacons_in_a_burst, (scenario.vehicles - 1, platoons)
    fading, staying = (1.0, 1.0) if loss == 1 else (loss / (burst * (1 - loss)), 1 - 1 / burst)
    air, heard = np.zeros((delay + 1, 3, *senders)), np.zeros((3, *senders))
    period = scenario.beacon_interval / scenario.dt
    return Link(period, loss, fading, staying, liars, air, np.zeros(1, np.int64), np.zeros(senders, bool), heard)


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
    depth, lost, key, tick = len(link.air), link.lost[sender], fleet.keys[TICK_KEY], fleet.tick
    command, speed, arrives = rows_of(link.air[link.cursor[0]], sender)
    for sent, source in ((command, fleet.motion[APPLIED, sender]), (speed, fleet.motion[SPEED, sender])):
        for p in range(len(lost)):
            sent[p] = source[p]
    arrives[:] = 1.0
    if link.period > 1:
        for p in range(len(lost)):
            arrives[p] = np.floor((tick[p] + 1e-6) / link.period) > np.floor((tick[p] - 1 + 1e-6) / link.period)
    if link.loss > 0:
        for p in range(len(lost)):
            was_lost, is_sent = lost[p], arrives[p] > 0
            chance = link.loss if tick[p] == 0 else link.staying if was_lost else link.fading
            unlucky = 0.5 + 0.5 * uniform(key[p], LOSS_DRAWS + sender) < chance
            lost[p], arrives[p] = unlucky if is_sent else was_lost, is_sent & (not unlucky)
    for target, liar in enumerate(link.liars):
        if liar == sender:
            first, lies = target * len(lost), injection[len(fleet.readings) :]
            lie, speed_lie, jam = lies[AT_RADIO][first:], lies[AT_RADIO_SPEED][first:], lies[AT_JAM][first:]
            for p in range(len(lost)):
                command[p] += lie[p]
                speed[p] += speed_lie[p]
                arrives[p] *= jam[p] <= 0
    due_command, due_speed, due = rows_of(link.air[(link.cursor[0] + 1) % depth], sender)
    heard_command, heard_speed, age = rows_of(link.heard, sender)
    for heard, news in ((heard_command, due_command), (heard_speed, due_speed)):
        for p in range(len(lost)):
            old, new = heard[p], news[p]
            heard[p] = new if fleet.running[p] & (due[p] > 0) else old
    for p in range(len(lost)):
        older = age[p] + fleet.running[p]
        age[p] = depth - 1 if fleet.running[p] & (due[p] > 0) else older


@kernel
def rows_of(beacons: Floats, sender: int) -> tuple[Floats, Floats, Floats]:
    """One sender's three rows. The compiler would not know that those of `beacons[:, sender]` are contiguous."""
    return beacons[0, sender], beacons[1, sender], beacons[2, sender]


@kernel
def keep_arriving(link: Link, sender: int, present: Bools) -> None:
    """Between two ticks, keep `present` only where the next can read a new beacon of `sender`."""
    arrives = rows_of(link.air[(link.cursor[0] + 1) % len(link.air)], sender)[2]
    for p in range(len(arrives)):
        present[p] &= arrives[p] > 0


@hot_kernel
def last_beacons(heard: Floats, dt: float, beacons: Floats) -> None:
    """Copy what each follower has heard into its lane, with the age in s."""
    for row in range(len(beacons)):
        unit = dt if row == AGE else 1.0
        for sender in range(heard.shape[1]):
            own = beacons[row][sender * heard.shape[2] :]
            for p in range(heard.shape[2]):
                own[p] = heard[row, sender, p] * unit


@kernel
def end_tick(link: Link) -> None:
    """Turn the ring, once every car has sent."""
    link.cursor[0] = (link.cursor[0] + 1) % len(link.air)
