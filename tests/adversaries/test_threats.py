"""Named threats, and the attacker's choice of sensors within one."""

import pytest

from adversaries.threats import THREATS, allows, at_once_of, channels_of, choices_of, moved, spanning
from platoon_env import CHANNELS, Attack, PlatoonError, make_scenario

ROAD, STOCK = make_scenario("road"), make_scenario("stock-car")


def test_threats_join_names_and_channels():
    assert channels_of("y4+y1") == ("y1", "y4")
    assert channels_of("gap+speed+radio-speed") == ("y1", "y2", "radio-speed")
    assert channels_of("minority+radio") == (*CHANNELS[:5], "radio", "jam")
    assert set(CHANNELS) - set(channels_of("one-honest")) == {"y8", "y9"}
    with pytest.raises(PlatoonError, match="did you mean 'minority'"):
        channels_of("y1+minorty")


def test_a_name_stands_for_every_choice_and_a_channel_for_itself():
    assert [len(choices_of(name, ROAD)) for name in THREATS] == [3, 9, 3, 1, 9, 1, 1, 1, 9]
    assert choices_of("y1+y4", ROAD) == [("y1", "y4")]
    assert choices_of("gap+y4", ROAD) == [("y1", "y4"), ("y6", "y4"), ("y8", "y4")]
    assert choices_of("gap+y6", ROAD) == [("y1", "y6"), ("y8", "y6")]
    assert all(choices_of(name, ROAD)[0] == channels_of(name) for name in THREATS)


def test_a_car_with_fewer_sensors_has_fewer_choices():
    assert choices_of("minority", STOCK)[-1] == ("y6", "y7", "y3", "y4")
    assert choices_of("moving", STOCK) == [("y1", "y2", "y3", "y4", "y6", "y7")]
    assert not any({"y1", "y6"} <= set(each) for each in choices_of("one-honest", STOCK))
    with pytest.raises(PlatoonError, match="too few sensors"):
        choices_of("y3-y5", make_scenario(absent=["y3", "y4", "y5"]))


def test_which_threats_contain_which():
    def contained(outer):
        return {
            name
            for name in THREATS
            if name != outer and all(allows(outer, ROAD, each, at_once_of(name)) for each in choices_of(name, ROAD))
        }

    assert contained("moving") == {"gap", "gap+speed", "y3-y5", "minority"}
    assert contained("one-honest") == set(THREATS) - {"moving", "insider", "one-honest"}
    assert contained("insider") == {"radio"}
    assert allows("moving", ROAD, ["y1", "y6"], at_once=1) and not allows("moving", ROAD, ["y1", "y6"])
    assert [at_once_of(name) for name in ("minority", "moving+radio", "moving+two-gaps")] == [None, 1, 2]


def test_an_attack_moves_with_its_options():
    attack = Attack("free-form", "y1,y3", options={"y1": 2.0, "push": 1.0})
    there = moved(attack, ("y1", "y2", "y3"), ("y8", "y7", "y3"))
    assert (there.sensors, there.options) == (("y8", "y3"), {"y8": 2.0, "push": 1.0})


def test_three_choices_span_the_nine():
    assert spanning(choices_of("gap+speed", ROAD)[::-1]) == [("y8", "y9"), ("y6", "y7"), ("y1", "y2")]
