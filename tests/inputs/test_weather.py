from datetime import datetime, timedelta

import numpy as np
import pytest
from pvlib import iotools, solarposition

from zebx.inputs import bundled
from zebx.inputs.errors import InputError
from zebx.inputs.files import Files
from zebx.inputs.reader import Inputs

HOURS = np.arange(8760)
AIR = np.round(8 - 10 * np.cos(2 * np.pi * HOURS / 8760) + HOURS % 24 / 10, 1)
SUN = np.round(np.maximum(0, 400 * np.cos((HOURS % 24 + 0.5 - 12) * np.pi / 12)))
TIMES = [datetime(2019, 1, 1) + timedelta(hours=int(hour)) for hour in HOURS]
HEADER = [
    "LOCATION,Testby,-,NOR,made up,0,60.0,15.0,1.0,100",
    "COMMENTS 1,none",
    "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
]


def epw(air=AIR, sun=SUN):
    rows = (
        f"2019,{t.month},{t.day},{t.hour + 1},0,?,{a}{',0' * 5},300,{g},{g / 2},{g / 4}{',0' * 5},3.5{',0' * 13}"
        for t, a, g in zip(TIMES, air, sun, strict=True)
    )
    return "\n".join([*HEADER, *rows]) + "\n"


EPW = epw()


@pytest.fixture
def inputs(tmp_path):
    def inputs(content, **time):
        (tmp_path / "site.epw").write_bytes(content.encode() if isinstance(content, str) else content)
        return Inputs(Files(tmp_path), case_file="case.toml", weather="site.epw", **time)

    return inputs


@pytest.mark.parametrize(
    "save",
    [
        str,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").replace("\n", ";;\n"),
        lambda text: text.replace("Testby", "Test, by"),
        lambda text: text.replace(",0,0,0\n", "\n") + "\nEnd of file",
    ],
    ids=["clean", "utf-16", "semicolons", "comma in name", "32 fields"],
)
def test_epw_however_it_was_saved(inputs, save):
    found = inputs(save(EPW))
    weather = found.weather
    assert (weather.latitude, weather.longitude, weather.elevation) == (60, 15, 100)
    np.testing.assert_array_equal(
        [weather.temperature, weather.ghi, weather.dni, weather.dhi], [AIR, SUN, SUN / 2, SUN / 4]
    )
    assert (found.calendar.year, found.calendar.timezone) == (2019, "UTC+1")
    assert str(weather.sun_times[0]) == "2018-12-31 23:30:00+00:00"
    assert not found.notes["weather"].repairs + found.notes["weather"].warnings


def test_a_leap_year_repeats_28_february(inputs):
    days = inputs(EPW, year=2024).weather.temperature.reshape(366, 24)
    np.testing.assert_array_equal(days[58], days[59])
    np.testing.assert_array_equal(np.delete(days, 59, axis=0).ravel(), AIR)


def test_another_zone_moves_the_rows_and_their_sun_together(inputs):
    own, moved = inputs(EPW).weather, inputs(EPW, timezone="Europe/Helsinki").weather
    np.testing.assert_array_equal(moved.ghi[1:], own.ghi[:-1])
    assert (moved.sun_times[1:] == own.sun_times[:-1]).all()


def test_a_wrong_clock_gets_a_warning(inputs):
    assert "minutes after solar noon" in inputs(epw(sun=np.roll(SUN, 1))).notes["weather"].warnings[0]


def test_codes_are_filled(inputs):
    found = inputs(epw(np.where(HOURS == 30, 99.9, AIR), np.where(HOURS // 24 == 5, 9999, SUN)))
    assert found.weather.temperature[30] == pytest.approx((AIR[29] + AIR[31]) / 2)
    np.testing.assert_array_equal(found.weather.ghi, SUN)
    assert "air temperature (1 h), global irradiance (24 h)" in found.notes["weather"].warnings[0]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "\n".join(text.split("\n")[:4003]), "missing in 4760 h"),
        (lambda text: text[:-70], "line 8763: This row has"),
        (lambda text: text.replace(",?,", ",?,,"), "line 4: This row has 36 fields"),
        (lambda text: text.replace("60.0,15.0", "160.0,15.0"), "line 1: Latitude"),
        (lambda text: text + text.split("12/31\n")[1], "line 8764: This hour of the year comes a second time"),
        (lambda text: text.replace("2019,2,28,", "2019,2,30,"), "does not exist"),
        (lambda text: text.split("\n", 3)[3], "no weather file"),
    ],
)
def test_damaged_epw_is_refused_with_its_cause(inputs, damage, cause):
    with pytest.raises(InputError, match=cause):
        inputs(damage(EPW))


def test_pvgis_typical_year_is_in_utc(inputs):
    titles = "Latitude (decimal degrees): 60.000\nLongitude (decimal degrees): 15.000\nElevation (m): 100.0\n"
    titles += "Irradiance Time Offset (h): 0.25\nmonth,year\n" + "".join(f"{m},{2010 + m % 3}\n" for m in range(1, 13))
    rows = (
        f"{2010 + t.month % 3}{t:%m%d:%H%M},{a},80,{g},{g / 2},{g / 4},300,3.5\n"
        for t, a, g in zip(TIMES, np.roll(AIR, -1), np.roll(SUN, -1), strict=True)
    )
    found = inputs(f"{titles}time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m\n{''.join(rows)}\nT2m: air temperature\n")
    np.testing.assert_array_equal([found.weather.temperature, found.weather.dni], [AIR, SUN / 2])
    assert str(found.weather.sun_times[1]) == "2023-01-01 00:15:00+00:00"


def test_tmy3_equals_pvlib(inputs, tmp_path):
    weather = inputs(bundled.WEATHER["greensboro"].read()).weather
    frame, site = iotools.read_tmy3(tmp_path / "site.epw")
    for ours, theirs in {
        "temperature": "temp_air",
        "ghi": "ghi",
        "dni": "dni",
        "dhi": "dhi",
        "wind": "wind_speed",
    }.items():
        np.testing.assert_array_equal(getattr(weather, ours), frame[theirs])
    assert (weather.latitude, weather.longitude, weather.elevation) == (
        site["latitude"],
        site["longitude"],
        site["altitude"],
    )


@pytest.mark.parametrize("name", bundled.WEATHER)
def test_bundled_weather_is_plausible_and_keeps_its_own_noon(tmp_path, name):
    found = Inputs(Files(tmp_path), case_file="", weather=f"bundled:{name}", timezone="Europe/Oslo")
    weather, note = found.weather, found.notes["weather"]
    assert 3 < weather.temperature.mean() < 15 and 800e3 < weather.ghi.sum() < 1600e3
    assert 11.5 < np.average(HOURS % 24 + 0.5, weights=weather.ghi) < 14
    height = solarposition.get_solarposition(weather.sun_times, weather.latitude, weather.longitude)["elevation"]
    closure = weather.dhi + weather.dni * np.sin(np.radians(height.to_numpy())).clip(0) - weather.ghi
    assert np.abs(closure).sum() < 0.02 * weather.ghi.sum()
    assert "EPW" in note.stand_in and not note.warnings
