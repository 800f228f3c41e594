import numpy as np
import pytest

from platoon_env import PlatoonError
from platoon_env.metrics import WD, WF, msdv, ride_comfort

# ISO 8041-1's tabulated gains, by frequency in Hz.
WD_TABLE = {0.1: 0.06242, 0.3162: 0.5330, 1.0: 1.011, 1.995: 0.8913, 3.981: 0.5143}
WF_TABLE = {0.05012: 0.1575, 0.1: 0.6951, 0.1585: 1.004, 0.3162: 0.6149, 0.5012: 0.2225}


def unit_rms_sine(frequency, dt):
    return np.sqrt(2) * np.sin(2 * np.pi * frequency * np.arange(0, 1100, dt))


@pytest.mark.parametrize(("weighting", "table"), [(WD, WD_TABLE), (WF, WF_TABLE)])
def test_the_analog_weightings_match_the_standard(weighting, table):
    np.testing.assert_allclose(weighting.magnitude(list(table)), list(table.values()), rtol=0.002)


@pytest.mark.parametrize("dt", [0.1, 0.05, 0.01])
def test_the_scores_of_sine_waves_match_the_standard(dt):
    for frequency, gain in WD_TABLE.items():
        assert ride_comfort(unit_rms_sine(frequency, dt), dt, start=100) == pytest.approx(gain, rel=0.02)
    for frequency, gain in WF_TABLE.items():
        assert msdv(unit_rms_sine(frequency, dt), dt, start=100) == pytest.approx(gain * np.sqrt(1000), rel=0.02)


@pytest.mark.parametrize(("series", "dt"), [([], 0.1), ([np.nan], 0.1), ([[1, 2]], 0.1), ([1.0], 0)])
def test_bad_series_are_refused(series, dt):
    with pytest.raises(PlatoonError):
        ride_comfort(series, dt)
