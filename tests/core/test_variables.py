import numpy as np
import pytest

from forecaster.core.errors import InputError
from forecaster.core.variables import VARIABLES, averaging, convert


@pytest.mark.parametrize(
    ("name", "unit", "given", "expected"),
    [
        ("ghi", "W m-2", 500, 500),
        ("ghi", "watts per square metre", 500, 500),
        ("ghi", "kW/m^2", 0.5, 500),
        ("ghi", "Wh/m²", 250, 500),
        ("ghi", "kWhr/m2", 0.25, 500),
        ("ghi", "J/cm2", 90, 500),
        ("ghi", "Kj/m²", 900, 500),
        ("ghi", "MJ m**-2", 0.9, 500),
        ("temp_air", "K", 293.15, 20),
        ("temp_air", "deg F", 68, 20),
        ("temp_air", "0.1 °C", 200, 20),
        ("pressure", "mB", 1013.25, 101325),
        ("pressure", "inHg", 29.9213, 101325),
        ("wind_speed", "knots", 10, 5.14444),
        ("wind_speed", "km h-1", 36, 10),
        ("wind_speed", "mph", 10, 4.4704),
        ("cloud_cover", "okta", 4, 50),
    ],
)
def test_units_convert_over_half_an_hour(name, unit, given, expected):
    assert convert(name, np.array([given], float), unit, 1800) == pytest.approx([expected], rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "message"), [("hPa", "not a unit of ghi"), ("mW/m2", "not a unit"), ("kJ/m2", "total")]
)
def test_a_wrong_unit_or_a_total_of_an_instant_is_refused(unit, message):
    with pytest.raises(InputError, match=message):
        convert("ghi", np.ones(1), unit, 0)


def test_no_alias_names_two_variables():
    aliases = [{alias.replace(" ", "") for alias in variable.aliases.split(", ")} for variable in VARIABLES.values()]
    assert sum(map(len, aliases)) == len(set().union(*aliases))


def test_directions_average_as_vectors_and_unknown_predictors_as_means():
    assert [averaging(name) for name in ("wind_direction", "precipitation", "soiling")] == ["vector", "sum", "mean"]
