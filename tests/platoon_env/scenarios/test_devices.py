import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.stats import ks_2samp

from adversaries.threats import allows, choices_of, families
from platoon_env import Attack, PlatoonError, Threat, check_defense, make_scenario, platoon_model, run_episodes
from platoon_env.envs import ENVS
from platoon_env.errors import MissingSensorError
from platoon_env.registry import ADVERSARIES, DEFENSES
from platoon_env.scenarios import devices_of
from tests.cars import QUANTITIES, random_devices, shuffled

SMALL = {"radar": {"gap": {"noise": 0.2}}, "wheels": {"speed": {}}}
CAR = """
base = "motorway"
headway = 1.2

[devices.radar]
delay = 0.2
dropout = 13
gap = { noise = 0.2, bias = 0.1, step = 0.125, spikes = 36 }
speed_difference = { noise = 0.2 }

[devices.wheels]
speed = { noise = 0.15, scale = 0.012 }
"""


def one_device_each(scenario):
    return devices_of(each._replace(device=f"s{number}") for number, each in enumerate(scenario.sensors))


def test_a_file_gives_a_record_for_each_reading(tmp_path):
    (tmp_path / "car.toml").write_text(CAR)
    car = make_scenario(tmp_path / "car.toml")
    model = platoon_model(car)
    assert model.sensors.names == ("radar.gap", "radar.speed_difference", "wheels.speed")
    assert [(each.unit, each.delay, each.bias) for each in model.sensors] == [
        ("m", 0.2, 0.1),
        ("m/s", 0.2, 0),
        ("m/s", 0, 0),
    ]
    assert model.C.tolist() == [[1, 1.2, 0, 0, 0], [0, 0, 0, 1, 0], [0, 1, 0, 0, 0]]
    assert make_scenario(car.describe()) == car == pickle.loads(pickle.dumps(car))
    assert make_scenario(car, devices=dict(reversed(car.devices.items()))) != car


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"devices": SMALL | {"radar": {"gapp": {}}}}, "'gapp'; did you mean 'gap'"),
        ({"devices": SMALL | {"radar": {"gap": {"nois": 1}}}}, "devices.radar.gap 'nois'; did you mean 'noise'"),
        ({"devices": SMALL | {"radar": {"gap": 0.2}}}, "devices.radar.gap must be a table"),
        ({"devices": SMALL | {"radar": {"gap": {"noise": -1}}}}, "devices.radar.gap.noise must be"),
        ({"devices": SMALL | {"lidar": {"delay": 0.1}}}, "devices.lidar has no reading"),
        ({"devices": SMALL | {"My Radar": {"gap": {}}}}, "a device's name"),
        ({"devices": SMALL | {"radio": {"gap": {}}}}, "cannot be named 'radio'"),
        ({"devices": SMALL | {"beacon": {"speed": {}}}}, "no speed of its own"),
        ({"devices": {"radar": SMALL["radar"]}}, "no device has a speed reading"),
        ({"devices": {"wheels": SMALL["wheels"]}}, "no device has a gap reading"),
        ({"devices": {}}, "no device has a gap reading"),
        ({"devices": {f"d{i}": {"gap": {}, "speed": {}} for i in range(33)}}, "66 readings, and a car may have 64"),
        ({"devices": {f"d{i}": {"gap": {}} for i in range(100_000)}}, "64 readings at most"),
        ({"devices": SMALL, "sensor_delay": 0.2}, "set devices.NAME.delay"),
        ({"devices": SMALL, "absent": "radar"}, "absent names every gap sensor"),
        ({"devices.radr.delay": 0.3}, "did you mean 'radar'"),
        ({"devices.radar.dealy": 0.3}, "did you mean 'delay'"),
        ({"devices.lidar": "none"}, "unknown device 'lidar'"),
    ],
)
def test_a_bad_car_is_refused_by_name(changes, cause):
    with pytest.raises(PlatoonError, match=cause):
        make_scenario("stock-car", **changes)


def test_a_key_of_the_nine_is_not_ignored_on_another_car():
    with pytest.raises(PlatoonError, match=r"set devices\.NAME\.QUANTITY\.noise"):
        make_scenario("lidar-car", sensor_noise=0.1)


def test_one_value_is_changed_and_one_device_removed():
    changes = {"devices.radar.delay": 0.3, "devices.camera": "none", "devices.radar.gap.noise": 0.5}
    listed, stock = (make_scenario(name, **changes) for name in ("camera-car", "stock-car"))
    for car in (listed, stock):
        assert "camera" not in car.sensors.devices
        assert [car.sensors[i][3::5] for i in car.sensors.devices["radar"]] == [(0.5, 0.3), (0.2, 0.3)]
    assert (len(listed.sensors), len(stock.sensors)) == (5, 9)
    assert make_scenario("camera-car").sensors[0].delay == 0.2
    grown = make_scenario("stock-car", **{"devices.camera.speed_difference.noise": 1.5})
    assert set(grown.sensors) == set(make_scenario("camera-car").sensors)


def test_a_device_stands_for_its_readings():
    stock, lidar = make_scenario("stock-car"), make_scenario("lidar-car")
    assert Threat(stock, "radar,camera.gap,wheels.jam").sensors == ("y1", "y4", "y6", "wheels.jam")
    assert Threat(lidar, "lidar").sensors == ("lidar.gap", "lidar.speed_difference")
    assert Threat(lidar).sensors == ("radar.gap", "wheels.speed")
    with pytest.raises(PlatoonError, match=r"unknown sensor 'y1'.*radar\.gap"):
        Threat(lidar, "y1")


@pytest.mark.parametrize("defense", ["zhao", "guarded", "shield", "ko-lstm", "chong"])
def test_the_field_as_a_list_of_devices_is_the_field(defense):
    field = make_scenario("field", duration=30)
    listed = make_scenario(field, devices=one_device_each(field))
    assert listed.sensors.names[:2] == ("s0.gap", "s1.speed")
    with warnings.catch_warnings(action="ignore"):
        nine, named = (run_episodes(car, defense, "random", range(20)).metrics for car in (field, listed))
    assert named == nine


@pytest.mark.parametrize("seed", range(8))
def test_every_env_passes_the_checker_on_a_random_car(seed):
    readings = {0: 2, 1: 20}.get(seed)
    car = make_scenario("motorway", devices=random_devices(seed, readings), duration=5)
    assert len(car.sensors) == (readings or len(car.sensors))
    for env_id in ENVS:
        options = {} if "Detect" in env_id else {"defense": "zhao"}
        env = gym.make(env_id, scenario=car, render_mode="rgb_array", **options).unwrapped
        with warnings.catch_warnings(action="ignore"):
            check_env(env)
        assert env.reset(seed=0)[1]["suspicion"].shape == (len(car.sensors),)


def test_the_order_of_the_devices_matters_no_more_than_chance():
    chances = []
    for seed in range(12):
        devices = random_devices(seed)
        cars = [make_scenario("motorway", devices=each, duration=30) for each in (devices, shuffled(devices, seed + 1))]
        attack = Attack("ramp", "unit0", options={"amplitude": 3, "period": 10})
        played = [
            run_episodes(car, "zhao", attack, range(200 * i, 200 * i + 200)).metrics for i, car in enumerate(cars)
        ]
        for key in ("rms_spacing_error", "ride_comfort", "min_gap", "honest_suspected", "selection_f1"):
            chances.append(ks_2samp(*([each[key] for each in metrics] for metrics in played)).pvalue)
    assert min(chances) > 0.01 / len(chances)


@pytest.mark.parametrize("defense", DEFENSES.built_in)
def test_a_defence_runs_or_says_what_is_missing(defense):
    three = {
        f"{kind}{i}": {kind: {"noise": 0.1 + i / 10}} for kind in ("gap", "speed") for i in range(3 + (kind == "gap"))
    }
    refusals = []
    for car in (make_scenario("connected-car"), make_scenario(devices=SMALL), make_scenario(devices=three)):
        try:
            check_defense(defense, car)
            assert run_episodes(make_scenario(car, duration=10), defense).summary["crashes"] == 0
        except (MissingSensorError, PlatoonError) as error:
            refusals.append(str(error))
    voters, learned = defense in ("guarded", "median", "chong"), defense.startswith(("ko-", "karm"))
    assert len(refusals) == (2 if voters else 3 if learned else 0)
    assert all(("three speed sensors" if voters else "platoon fit") in each for each in refusals)


@pytest.mark.parametrize("attack", sorted(ADVERSARIES.built_in.keys() - {"paper", "planner"}))
def test_every_attack_has_default_channels_on_another_car(attack):
    played = run_episodes(make_scenario("lidar-car", duration=25), "zhao", attack, range(4), ["channel_injection"])
    assert played.signals["channel_injection"].any() == (attack != "none")


def test_a_jammed_device_is_silent_from_the_next_tick():
    car = make_scenario(devices=SMALL | {"lidar": {"gap": {}, "speed_difference": {}}}, duration=8)
    attack = Attack("on-off", "lidar.jam", options={"start": 2, "period": 4})
    signals = run_episodes(car, "zhao", attack, record=["present", "channel_injection", "used"]).signals
    jammed = signals["channel_injection"][:, 0, car.sensors.channels.index("lidar.jam")] > 0
    assert jammed.sum() == 40 and signals["present"][:, 0, :2].all()
    assert (signals["present"][1:, 0, 2:] == ~jammed[:-1, None]).all()
    assert not signals["used"][1:, 0, 2:][jammed[:-1]].any()


def test_the_beacon_shares_the_links_fate_and_looks_past_a_car_that_cut_in():
    exact = {key: {"noise": 0} for key in ("gap", "speed_ahead")}
    car = make_scenario("connected-car", cut_ins=120, radio_delay=0.3, **{"devices.beacon": exact})
    probes = {
        "read": lambda it: it.clean_readings[:, -2:].copy(),
        "present": lambda it: it.present[:, -1].copy(),
        "member": lambda it: np.c_[it.gap + it.beyond[0] - 2, it.platoons.speed[0]],
        "between": lambda it: it.stranger_ahead,
        "age": lambda it: it.received[:, 1],
    }
    played = run_episodes(car, "zhao", Attack("step", "jam", options={"start": 100}), range(10), probes)
    read, present, member, between, age = (played.signals[name][:, played.live[-1]] for name in probes)
    assert between[3:][present[3:]].any() and 0.02 < 1 - present[5:1000].mean() < 0.1 and not present[1003:].any()
    np.testing.assert_allclose(read[3:][present[3:]], member[:-3][present[3:]], atol=1e-9)
    assert (present[4:-1] == np.isclose(age[5:], 0.3)).all()


@pytest.mark.parametrize("car", ["camera-car", "connected-car", "lidar-car"])
@pytest.mark.parametrize("defense", ["zhao", "kalman-cusum"])
def test_the_detectors_trust_an_honest_car(car, defense):
    """The controller itself overshoots now and then when the car ahead stops, so the yardstick has exact sensors."""
    exact = make_scenario(car, devices={"exact": {each: {"noise": 0.01} for each in QUANTITIES[:5]}})
    own, yardstick = (run_episodes(each, defense, seeds=range(40)).summary for each in (car, exact))
    assert own["honest_suspected"] < 0.02 and own["crashes"] <= yardstick["crashes"]


def test_at_once_holds_among_any_number_of_gap_sensors():
    car = make_scenario(
        devices={f"d{i}": {"gap": {}, "dropout": 600} for i in range(5)} | {"w": {"speed": {}}}, duration=20
    )
    attack = Attack("white-noise", [f"d{i}" for i in range(5)], at_once=3, options={"start": 0})
    liars = (run_episodes(car, "average", attack, range(5), ["injection"]).signals["injection"] != 0).sum(axis=2)
    assert liars.max() == 3


def test_the_threats_on_devices():
    car = make_scenario("lidar-car")
    one, two = (choices_of(name, car) for name in ("one-device", "two-devices"))
    assert one[0] == ("radar.gap", "radar.speed_difference", "radar.jam") and (len(one), len(two)) == (6, 15)
    assert [len(each) for each in families(one, car.sensors)] == [3, 2, 1]
    assert allows("one-device", car, ["lidar.gap", "lidar.jam"]) and allows(
        "two-devices", car, ["lidar.gap", "radar.gap"]
    )
    assert not allows("one-device", car, ["lidar.gap", "radar.gap"])
    assert choices_of("one-device", make_scenario("stock-car"))[0] == ("y1", "y4", "radar.jam")
    assert choices_of("gap", car) == [("radar.gap",), ("camera.gap",), ("lidar.gap",)]
