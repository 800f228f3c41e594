import copy
import io
import pickle
from typing import NamedTuple

import gymnasium
import numpy as np
import pytest

from baselines.chong import ChongObserver
from platoon_env import PlatoonError, make_scenario, platoon_model
from platoon_env.compat import pickles
from platoon_env.imports import load_attribute, name_of
from platoon_env.registry import DEFENSES
from platoon_env.storage import Checkpoint

OLD, NEW = "defenses.coupling:CouplingObserver", "defenses.oco.coupling:CouplingObserver"


@pytest.mark.parametrize("name", pickles._STEPS)
def test_an_upgrade_names_its_class_where_it_lies_today(name):
    assert name_of(load_attribute(name)) == name


def test_a_subclass_keeps_its_own_attributes():
    class Counting(ChongObserver):
        pass

    observer, model = Counting.__new__(Counting), platoon_model(make_scenario())
    observer.__setstate__({"_model": model, "_estimates": np.zeros((18, 5, 2)), "count": 7})
    assert (observer.count, observer.update(np.zeros((2, 9))).estimate.shape) == (7, (2, 5))


class Counter(pickles.Upgradable):
    pass


@pickles.pickled_by_name
class Limits(NamedTuple):
    low: float
    high: float
    step: float = 1.0


def test_a_renamed_attribute_needs_only_its_registration(monkeypatch):
    monkeypatch.setattr(pickles, "_STEPS", copy.copy(pickles._STEPS))
    counter = Counter()
    counter.count, counter.limits = 3, Limits(0.0, 5.0)
    stored = pickle.dumps(counter)

    monkeypatch.setattr(pickles, "PICKLE_VERSION", later := pickles.PICKLE_VERSION + 1)
    monkeypatch.setitem(globals(), "Limits", NamedTuple("Limits", [("step", float), ("most", float), ("low", float)]))
    pickles.renames(Counter, later, count="total")
    pickles.renames(globals()["Limits"], later, high="most")
    opened = pickle.loads(stored)
    assert vars(opened) == {"total": 3, "limits": (1.0, 5.0, 0.0)}
    opened.count = "today's own"
    del opened.limits
    assert vars(pickle.loads(pickle.dumps(opened))) == {"total": 3, "count": "today's own"}


def test_a_later_releases_state_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickles, "PICKLE_VERSION", pickles.PICKLE_VERSION + 1)
        stored = pickle.dumps(make_scenario())
    with pytest.raises(PlatoonError, match="Scenario was pickled by a later release"):
        pickle.loads(stored)


def test_no_state_of_ours_is_pickled_by_position():
    by_position = set()

    class Watching(pickle.Pickler):
        def reducer_override(self, value):
            if hasattr(type(value), "_fields") and "__reduce__" not in vars(type(value)):
                by_position.add(name_of(type(value)))
            return NotImplemented

    envs = [gymnasium.make("PlatoonAttack-v0", scenario="motorway", defense=name) for name in DEFENSES.built_in]
    envs += [gymnasium.make(f"Platoon{name}-v0") for name in ("Phantom", "Ghost", "Puppet")]
    for env in [*envs, gymnasium.make("PlatoonDetect-v0", scenario="stock-car")]:
        Watching(io.BytesIO()).dump(env.unwrapped)
    assert by_position == {"platoon_env.protocols:Verdict"}  # whose order is part of the API


@pytest.mark.parametrize("form", ["{}", "shield over {}", "{}(decay=0.8)"])
@pytest.mark.parametrize("given", [OLD, NEW])
def test_a_checkpoint_resumes_after_its_defence_has_moved(tmp_path, form, given):
    Checkpoint(tmp_path, "model", {"defense": form.format(OLD)}, False).save({}, {"steps": 5})
    assert Checkpoint(tmp_path, "model", {"defense": form.format(given)}, False).restore({}) == {"steps": 5}
    with pytest.raises(PlatoonError, match="differs in defense"):
        Checkpoint(tmp_path, "model", {"defense": form.format(f"my.{given}")}, False)
