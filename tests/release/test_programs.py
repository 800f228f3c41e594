"""The first promise: a program written against a release keeps working, and gives the same numbers."""

import ast
import dis
import importlib
import re
import subprocess
import types
from pathlib import Path

import pytest

from platoon_env import make_scenario
from tests.release import measures
from tests.release.cases import CASES
from tests.release.corrections import undone, with_corrected_metrics
from tests.release.pinned import ENTRY, FIRST_TWO, RELEASES, SINCE_THIRD, assert_holds, entries, pinned

ROOT = Path(__file__).parents[2]
BY_POSITION, CATCH_ALLS = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"), ("VAR_POSITIONAL", "VAR_KEYWORD")


def assert_takes_the_same_calls(now, before, where):
    """Old parameters keep their names, places and defaults, and new ones are optional."""
    positional = [[name for name, kind, _ in each if kind in BY_POSITION] for each in (now, before)]
    assert positional[0][: len(positional[1])] == positional[1], where
    defaults = {name: default for name, kind, default in now if kind not in CATCH_ALLS}
    for name, kind, default in before:
        if kind in CATCH_ALLS:
            assert kind in [each[1] for each in now], where
        else:
            now_default = defaults.pop(name)
            if where == "Plan." and name in ("defenses", "threats"):  # "all built-in ones", which may grow
                assert set(ast.literal_eval(default)) <= set(ast.literal_eval(now_default))
            else:
                assert default in (now_default, "required"), f"{where}: {name}"
    assert "required" not in defaults.values(), where


def has_member(kind, name):
    """A property or a class's default may become an attribute that `__init__` sets."""
    if hasattr(kind, name):
        return True
    steps = dis.get_instructions(kind.__init__) if isinstance(kind.__init__, types.FunctionType) else ()
    return any((step.opname, step.argval) == ("STORE_ATTR", name) for step in steps)


@pytest.mark.parametrize(ENTRY, entries("names"))
def test_each_module_imports_and_offers_its_names(release, case, expected):
    module = importlib.import_module(case)
    for name, calls in expected.items():
        thing = getattr(module, name)
        if name == "Driver":  # named in the architecture page as a part of the simulator, which alone can call it
            continue
        now = measures.described(thing)
        for member, parameters in calls.items():
            assert not member or has_member(thing, member), f"{name}.{member}"
            if parameters is not None and now.get(member) is not None:
                assert_takes_the_same_calls(now[member], parameters, f"{name}.{member}")


@pytest.mark.parametrize("release", RELEASES)
def test_flags_presets_and_built_in_names_stay(release):
    assert_holds(measures.flags(), pinned("flags", release))
    presets = pinned("presets", release)
    assert_holds({name: make_scenario(name).describe() for name in presets}, presets)
    for kind, names in pinned("built-ins", release).items():
        assert set(names) <= set(measures.built_ins()[kind])


@pytest.mark.parametrize(ENTRY, entries("results", FIRST_TWO))
def test_results_hold(release, case, expected):
    world, defense = case.split()
    for name, attack in CASES[release].attacks.items():
        with undone(guarded=defense == "guarded", jammed="jam" in (attack.sensors or "")):
            found = measures.results(CASES[release]._replace(attacks={name: attack}), world, defense)
        assert_holds(found[name], expected[name], where=name)


@pytest.mark.parametrize(ENTRY, entries("plays", SINCE_THIRD))
@pytest.mark.filterwarnings("ignore:.* was fitted for another")
def test_an_attack_scores_as_it_did(release, case, expected):
    with undone(rolling=case.startswith("hold")):
        played = measures.play(CASES[release], case)
    assert_holds(played.metrics, with_corrected_metrics(expected, played.threat.scenario))


@pytest.mark.parametrize(ENTRY, entries("signals", SINCE_THIRD))
def test_recorded_signals_hold(release, case, expected):
    with undone(rolling=case.startswith("hold")):
        assert_holds(measures.signals(CASES[release], case), expected)


@pytest.mark.parametrize(ENTRY, entries("fitting-data", SINCE_THIRD))
@pytest.mark.filterwarnings("ignore:.* was fitted for another")
def test_a_network_is_fitted_on_the_same_data(release, case, expected):
    assert_holds(measures.fitting_recording(CASES[release], case), expected, tolerance=1e-5)


@pytest.mark.parametrize(ENTRY, entries("certificates", RELEASES[1:]))
def test_the_same_is_proven(release, case, expected):
    assert_holds(measures.certificates(*case.split(), expected), expected)


@pytest.mark.parametrize("world", ["road", "field", "emergency"])
@pytest.mark.parametrize(
    ("shield", "bare", "threat"),
    [
        ("shield", "guarded", "minority+radio"),
        ("shield-any", "guarded", "one-honest"),
        ("shielded-oco", "oco", "minority+radio"),
        ("shielded-any-average", "average", "one-honest"),
    ],
)
def test_a_shield_survives_what_crashes_the_defence_inside_it(world, shield, bare, threat):
    assert measures.crashes(world, bare, threat) > 0
    assert measures.crashes(world, shield, threat) == 0


@pytest.mark.parametrize("shield", ["shield", "shield-any"])
@pytest.mark.parametrize("case", ["motorway insider", "motorway-targets insider", "road frame-both"])
def test_a_shield_holds_in_traffic_and_against_a_liar_that_moves(shield, case):
    assert measures.play(CASES["03f9272"], case.replace(" ", f" {shield} ")).summary["crashes"] == 0


@pytest.mark.parametrize(ENTRY, entries("env-openings"))
def test_envs_open_as_they_did(release, case, expected):
    assert_holds(measures.opening(*case.split()), expected)


def released(release, path):
    shown = subprocess.run(["git", "show", f"{release}:{path}"], cwd=ROOT, capture_output=True, encoding="utf-8")
    if shown.returncode:
        pytest.skip("this checkout has no history")
    return shown.stdout


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_readme_runs(release, capsys):
    exec(re.search(r"```python\n(.*?)```", released(release, "README.md"), re.DOTALL)[1], {})
    assert "collision: True" in capsys.readouterr().out


# Each example, with the arguments that keep its `main` short, if it has one, and words that it prints.
EXAMPLES = {
    "demo": ({"steps": 1}, "scripted phantom"),
    "duel": ({"turns": 1, "steps": 1, "duels": 1}, "has learned"),
    "my_detector": (None, "0 crashes"),
    "my_controller": (None, "wary: 0 crashes"),
}


@pytest.mark.parametrize(("release", "name"), [(each, name) for each in RELEASES for name in CASES[each].examples])
def test_the_released_examples_run(release, name, stored, capsys):
    arguments, words = EXAMPLES[name]
    module = types.ModuleType(name if arguments else "__main__")
    exec(released(release, f"examples/{name}.py"), vars(module))
    if arguments:
        module.main(**arguments)
    assert words in capsys.readouterr().out
