import inspect

import gymnasium
import pytest
from gymnasium.envs.registration import load_env_creator

from platoon_env.envs import ENVS, AttackGame
from platoon_env.envs.single import AttackEnv


@pytest.mark.parametrize("form", ["entry_point", "vector_entry_point"])
@pytest.mark.parametrize("env_id", ENVS)
def test_an_env_declares_each_option_of_its_game(env_id, form):
    kind = load_env_creator(getattr(gymnasium.spec(env_id), form))
    declared = [each for each in inspect.signature(kind).parameters.values() if each.kind >= each.KEYWORD_ONLY]
    _, *options = inspect.signature(kind.game_type).parameters.values()
    assert declared == [each.replace(kind=each.KEYWORD_ONLY) for each in options]


def test_a_subclass_keeps_the_options_and_defaults_of_its_own_game():
    class Game(AttackGame):
        def __init__(self, n, defense="guarded", reach=1.0):
            super().__init__(n, defense=defense, budget=reach)

    simulator = type("Mine", (AttackEnv,), {"game_type": Game})(reach=3).game.simulator
    assert (simulator.defense_name, simulator.threat.budget) == ("guarded", 3)
