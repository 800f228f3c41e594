import numpy as np
import pytest

from platoon_env import Attack, PlatoonError, make_scenario, run_episodes

SHORT = make_scenario("road", duration=40, stop_on_collision=False)


def record(name, scenario=SHORT, sensors="y2", budget=None, seeds=(0,), **options):
    attack = Attack(name, sensors, budget, options=options)
    result = run_episodes(scenario, "oco", attack, seeds, ["injection", "clean_readings"])
    return result.time, result.signals["injection"], result.signals["clean_readings"]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("none", {}, lambda t: 0 * t),
        ("step", {"amplitude": 300}, lambda t: 300 * (t >= 10)),
        ("step", {"amplitude": 300, "budget": 7, "start": 2}, lambda t: 7 * (t >= 2)),
        ("bias", {}, lambda t: 2.5 + 0 * t),
        ("ramp", {"amplitude": 4, "period": 8}, lambda t: np.clip((t - 10) / 2, 0, 4)),
        ("sine", {"amplitude": 2, "period": 5, "start": 0}, lambda t: 2 * np.sin(2 * np.pi * t / 5)),
        ("on-off", {"start": 0}, lambda t: 25 * (np.floor(t) % 2 == 0)),
    ],
)
def test_waveforms(name, options, expected):
    time, injection, _ = record(name, **options)
    np.testing.assert_allclose(injection[:, 0, 1], expected(time.round(6)), atol=1e-9)
    assert not np.delete(injection, 1, axis=2).any()


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("scaling", {"factor": 0.5}, lambda clean, tick: clean[tick] / 2),
        ("freeze", {}, lambda clean, tick: clean[100 + 0 * tick]),
        ("delay", {"lag": 3}, lambda clean, tick: clean[tick - 30]),
        ("replay", {"lag": 3}, lambda clean, tick: clean[70 + (tick - 100) % 30]),
    ],
)
def test_tampering(name, options, expected):
    _, injection, clean = (signal[..., 0, 1] if signal.ndim == 3 else signal for signal in record(name, **options))
    assert not injection[:100].any()
    np.testing.assert_allclose((clean + injection)[100:], expected(clean, np.arange(100, 400)))


def test_white_noise_has_each_rows_rms():
    _, injection, _ = record("white-noise", make_scenario(duration=500), seeds=(0, 1), amplitude=[3, 300], start=0)
    assert injection[..., 1].std(axis=0) == pytest.approx([3, 300], rel=0.03)
    assert abs(np.corrcoef(injection[..., 1].T)[0, 1]) < 0.05


def test_the_phantom_hides_its_noise():
    _, injection, clean = record("phantom", sensors="y1", push=0)
    assert np.diff((clean + injection)[150:, 0, 0], 2).std() < np.diff(clean[150:, 0, 0], 2).std() / 10


def test_the_paper_attack_keeps_the_published_schedule():
    time, injection, _ = record("paper", "paper-stepwise", sensors=None)
    time = time.round(6)
    first, second = (time >= 60) & (time < 540), (time >= 660) & (time < 1140) & (np.floor(time) % 2 == 1)
    assert np.array_equal(injection[:, 0], 150 * np.array([0 * first] * 5 + [first, first, second, second]).T)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("paper", {}, "needs a scenario with a schedule"),
        ("white-noise", {"amplitude": -1}, "negative"),
        ("step", {"amplitude": np.nan}, "amplitude"),
        ("step", {"amplitude": [1, 2]}, "one for each"),
        ("sine", {"periode": 1}, "did you mean 'period'"),
        ("fantom", {}, "did you mean 'phantom'"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(PlatoonError, match=message):
        record(name, **options)
