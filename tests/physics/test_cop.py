import numpy as np
import pytest

from zebx.physics.cop import COEFFICIENTS, cooling_cop, ground_temperature, heating_cop, supply_temperature


@pytest.mark.parametrize(
    ("source", "expected"),
    [("air", [4.932, 3.651, 2.433]), ("ground", [6.823, 4.724, 2.486]), ("air_to_air", [3.260, 2.053, 1.072])],
)
def test_heating_cop_at_lifts_of_20_35_and_55_kelvin(source, expected):
    assert heating_cop(COEFFICIENTS[source], [25, 40, 60], 5) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("coefficients", COEFFICIENTS.values())
def test_heating_cop_falls_with_the_lift_and_is_flat_outside_the_fit(coefficients):
    cop = heating_cop(coefficients, np.arange(121), 0)
    assert (np.diff(cop[20:61]) < 0).all()
    assert (cop[:20] == cop[20]).all() and (cop[60:] == cop[60]).all()


def test_heating_curve():
    assert supply_temperature([-15, 0]) == pytest.approx([40.146, 32.844], abs=5e-4)
    # The demand-response reference rounds the same curve to 32.84 - 0.56 T, which is up to 0.037 K lower.
    assert supply_temperature([-10, -5, 0, 1.48]) == pytest.approx([37.93, 35.51, 32.84, 32.0], abs=0.04)
    assert (np.diff(supply_temperature(np.arange(-80, 30))) <= 0).all()


def test_cooling_cop():
    assert cooling_cop(35, [7, 18]) == pytest.approx([3.353, 4.314], abs=5e-4)
    assert cooling_cop([-20, 70]) == pytest.approx([5.5146, 1.5816])


def test_ground_is_a_little_warmer_than_the_mean_air(make_weather):
    assert ground_temperature(make_weather(6.0, swing=10)) == pytest.approx(7.5)
