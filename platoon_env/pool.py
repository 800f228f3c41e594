"""Adversaries that are made of several, such as a pool, of which each episode draws one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from platoon_env.arrays import Bools, Floats, Ints, Seeds
from platoon_env.compat import Upgradable, pickled_by_name
from platoon_env.errors import PlatoonError
from platoon_env.injections import limit_injection
from platoon_env.kernels import forks
from platoon_env.limits import MAX_READINGS
from platoon_env.protocols import Adversary, Threat, View

_DRAW_FORK = 2**20  # past the forks that scripts and targets use


def drawn_members(seeds: Seeds, members: int) -> Ints:
    """The member that each episode draws, by its adversary's seed."""
    return (forks(seeds, _DRAW_FORK) % np.uint64(members)).astype(np.int64)


def covering(threats: Sequence[Threat]) -> Threat:
    """The least threat that allows each of these."""
    channels = threats[0].scenario.sensors.channels
    sensors = tuple(name for name in channels if any(name in each.sensors for each in threats))
    limits = [each.at_once for each in threats]
    at_once = max(filter(None, limits)) if all(limits) else None
    knows_all = any(each.knowledge == "full" for each in threats)
    budget = max(each.budget for each in threats)
    return Threat(threats[0].scenario, sensors, budget, "full" if knows_all else "sensors", at_once)


@pickled_by_name
class Member(NamedTuple):
    """An adversary, with the rows and the channels of a `Composite` that it is shown."""

    adversary: Adversary
    rows: slice = slice(None)
    columns: slice | list[int] = slice(None)
    limits: Threat | None = None  # its own, where the simulator knows only the wider ones of the whole


class Composite(Upgradable):
    """Deals out a batch's rows and a threat's channels to its members, and gathers their injections."""

    members: list[Member]
    _name: str | None = None  # in the refusal of an injection of another shape; with None, that is broadcast

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        for member in self.members:
            member.adversary.reset(rows[member.rows], seeds[member.rows])

    def inject(self, view: View) -> Floats:
        injection = np.zeros(view.readings.shape, order="F")
        for number, counted in self._playing():
            adversary, rows, columns, limits = self.members[number]
            seen = view.of(rows, columns)
            seen = View(*seen[:3]) if limits and limits.knowledge != "full" else seen
            wanted = np.asarray(adversary.inject(seen), np.float64)
            if self._name and wanted.shape != seen.readings.shape:
                raise PlatoonError(
                    f"member {number + 1} of {self._name} gave {wanted.shape}, not {seen.readings.shape}"
                )
            wanted = wanted if counted is None else wanted[counted]
            injection[rows if counted is None else counted[:, None], columns] = _limited(wanted, limits)
        return injection

    def _playing(self) -> Iterable[tuple[int, Ints | None]]:
        """The number of each member that plays now, and the rows in which it counts; None for all that it is shown."""
        return ((number, None) for number in range(len(self.members)))


def copies_episodes(adversary: Adversary) -> bool:
    """Whether it uses `copy_episodes`, as the planner does, and does not just have it to pass on."""
    members = adversary.members if isinstance(adversary, Composite) else None
    return hasattr(adversary, "copy_episodes") and (not members or any(copies_episodes(m.adversary) for m in members))


class Drawn(Composite):
    """Plays the member that each episode has drawn, within that member's own threat, as it would play alone."""

    _name = "the pool"

    def __init__(self, threat: Threat, n: int, members: Sequence[tuple[Threat, Adversary]]) -> None:
        self.members, self._drawn = [], np.zeros(n, np.int64)
        for own, member in members:
            if own.knowledge == "full" and copies_episodes(member):
                raise PlatoonError("an adversary that copies whole episodes, as the planner does, cannot be in a pool")
            if beyond := [name for name in own.sensors if name not in threat.sensors]:
                raise PlatoonError(f"a member of the pool attacks {','.join(beyond)}, which the pool may not")
            if own.knowledge == "full" != threat.knowledge:
                raise PlatoonError('a member of the pool needs knowledge "full", which the pool has not')
            self.members.append(Member(member, columns=[*map(threat.sensors.index, own.sensors)], limits=own))

    def reset(self, rows: Bools, seeds: Seeds) -> None:
        np.copyto(self._drawn, drawn_members(seeds, len(self.members)), where=rows)
        super().reset(rows, seeds)

    def _playing(self) -> Iterable[tuple[int, Ints]]:
        return ((number, np.flatnonzero(self._drawn == number)) for number in np.unique(self._drawn))


def _limited(wanted: Floats, threat: Threat | None) -> Floats:
    """What is not finite is left for the simulator to refuse."""
    if threat is None:
        return wanted
    car, limits = threat.model.sensors, (threat.budget, threat.at_once or MAX_READINGS)
    allowed = np.zeros((len(car.channels), len(wanted)))
    is_finite = limit_injection(allowed, wanted.T.copy(), 1.0, threat.columns, car.kinds, *limits)
    return allowed[threat.columns].T if is_finite else wanted
