"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
from pathlib import Path

import pytest

from platoon_env.imports import OUR_PACKAGES

ROOT = Path(__file__).parents[1]
INSIDES = {"fleet", "tap", "surface", "feeds", "faults", "traffic", "driver"}
INSIDES_OF_A_SIMULATOR = {"link", "world"}  # other things have attributes of these names
# The registry finds plug-ins by name, and the aliases lead from an old path to a new one.
LOAD_BY_NAME = {"registry.py", "imports.py", "compat/aliases.py", "kernels/numba_internals.py"}


def sources(*folders):
    return {
        path.relative_to(ROOT).as_posix(): path.read_text() for each in folders for path in (ROOT / each).rglob("*.py")
    }


def insides_used(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            of_simulator = ast.unparse(node.value).lower().endswith("simulator")
            private = node.attr.startswith("_") or node.attr in INSIDES_OF_A_SIMULATOR
            if node.attr in INSIDES or (of_simulator and private):
                yield ast.unparse(node)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "attrgetter"):
            texts = [each.value for each in node.args if isinstance(each, ast.Constant) and isinstance(each.value, str)]
            yield from (text for text in texts if INSIDES & set(text.split(".")))


def imports_by_name(source):
    calls = (ast.unparse(node.func) for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [call for call in calls if call.rpartition(".")[2] in ("import_module", "load_attribute", "__import__")]


def test_only_the_simulation_touches_the_simulators_insides():
    outside = {
        path: list(insides_used(source))
        for path, source in sources(*OUR_PACKAGES, "benchmarks", "examples").items()
        if not path.startswith("platoon_env/simulation/")
    }
    assert {path: used for path, used in outside.items() if used} == {}


def test_no_import_hides_from_the_linter_behind_a_name():
    found = {path for path, source in sources(*OUR_PACKAGES).items() if imports_by_name(source)}
    assert found <= {f"platoon_env/{path}" for path in LOAD_BY_NAME}


@pytest.mark.parametrize(
    "line", ["it.fleet.gap", "game.simulator.link", "simulator._told", "attrgetter('feeds.present')"]
)
def test_a_use_of_the_insides_would_be_found(line):
    assert list(insides_used(line))
