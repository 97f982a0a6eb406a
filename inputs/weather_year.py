"""A weather file checked, mended and laid on the study's year and zone."""

from calendar import isleap

import numpy as np
from numpy.typing import NDArray

from zebx.inputs.alignment import leap_repair, same_dates
from zebx.inputs.cache import frozen
from zebx.inputs.calendar import COMMON_YEAR, LEAP_YEAR
from zebx.inputs.errors import Problem, Problems
from zebx.inputs.gaps import fill, runs
from zebx.inputs.notes import SeriesNote
from zebx.inputs.weather import Weather
from zebx.inputs.weather_files import WeatherFile
from zebx.inputs.zones import DAY, HOUR, offset_name, time_text, year_start

_POSSIBLE = {
    "temperature": ("air temperature", -90, 70),
    "ghi": ("global irradiance", -20, 1600),
    "dni": ("direct irradiance", -20, 1450),
    "dhi": ("diffuse irradiance", -20, 1200),
    "wind": ("wind speed", 0, 75),
    "infrared": ("sky infrared", 40, 700),
}
"""Values outside these ranges (°C, W/m², m/s) are codes or faults. The ranges are assumptions."""
_LONGEST_GAP = 7 * 24
_LOW_SUN = 0.087
"""The sine of 5°, below which direct irradiance is not derived from that on the ground."""


def weather_year(source: WeatherFile, year: int, offset: int | None) -> tuple[Weather, SeriesNote]:
    """`offset` is that of the study's standard time, in seconds; None keeps the site's own."""
    import pandas as pd

    repairs: list[str] = []
    warnings: list[str] = []
    columns = _mended(source, _hourly(source, repairs), repairs, warnings)
    source_days, days = len(columns["ghi"]) // 24, 365 + isleap(year)
    repairs += leap_repair(days, source_days)
    columns = {name: values.reshape(-1, 24)[same_dates(days, source_days)].ravel() for name, values in columns.items()}

    site_offset = round(source.longitude / 15) * HOUR if source.site_offset is None else source.site_offset
    own_offset = 0 if source.in_utc else site_offset
    offset = site_offset if offset is None else offset
    later = int(np.floor((offset - own_offset) / HOUR + 0.5))
    if later:
        columns = {name: np.roll(values, later) for name, values in columns.items()}
        repairs.append(f"Moved the rows by {later:+} h, from {offset_name(own_offset)} to {offset_name(offset)}.")
    if abs(offset - source.longitude * 240) > 3.5 * HOUR and offset != site_offset:
        warnings.append(f"The site's zone is {offset_name(site_offset)}, far from the study's. Check time.timezone.")
    instants = year_start(year) + (np.arange(days * 24) - later) * HOUR - own_offset + round(source.sun_minutes * 60)

    angle, height = _sun(instants, source.latitude, source.longitude)
    if source.solar_time:
        instants -= np.rint((angle / (2 * np.pi) * DAY - instants - own_offset) % DAY - DAY / 2).astype(np.int64)
        angle, height = _sun(instants, source.latitude, source.longitude)
    if "dni" not in columns:
        high = height > _LOW_SUN
        columns["dni"] = np.where(
            high, np.minimum((columns["ghi"] - columns["dhi"]) / np.where(high, height, 1), 1100), 0
        )
        columns["dhi"] = columns["ghi"] - columns["dni"] * height
        repairs.append("Derived direct normal irradiance from global and diffuse.")
    warnings += _doubts(columns["ghi"], angle)
    times = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC").as_unit("ns")
    arrays = {name: frozen(values) for name, values in columns.items()}
    weather = Weather(source.name, source.latitude, source.longitude, source.elevation, times, **arrays)
    step = source_days * 24 / max(len(source.rows), source_days * 24)
    what = f"{source.name}, {source.form}"
    zone, unit = offset_name(own_offset), "°C, W/m², m/s"
    return weather, SeriesNote(source.rows.file, what, len(source.rows), step, zone, unit, (*repairs,), (*warnings,))


def _hourly(source: WeatherFile, repairs: list[str]) -> dict[str, NDArray[np.float64]]:
    """Means for each hour of the year, by the rows' own dates. NaN where no row has a possible value."""
    _, months, days = source.dates.T
    leap = bool(((months == 2) & (days == 29)).any())
    lengths = np.array([31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    month = np.clip(months, 1, 12) - 1
    wrong = (month != months - 1) | (days < 1) | (days > lengths[month]) | (source.hours < 0) | (source.hours > 23)
    if wrong.any():
        raise source.rows.refusal(int(wrong.argmax()), "This row's date or hour does not exist", "Correct it.")
    hour = (np.cumsum(lengths)[month] - lengths[month] + days - 1) * 24 + source.hours
    hours = int(lengths.sum()) * 24
    if len(np.unique(hour)) < np.count_nonzero(np.diff(hour)) + 1:
        first = np.zeros(len(hour), bool)
        first[np.unique(hour, return_index=True)[1]] = True
        at = int((~first & (np.diff(hour, prepend=-1) != 0)).argmax())
        raise source.rows.refusal(at, "This hour of the year comes a second time", "Keep one year in the file.")
    if len(hour) > hours:
        repairs.append("Took the mean of the rows in each hour.")
    columns = {}
    for name, values in source.columns.items():
        _, least, most = _POSSIBLE[name]
        good = (values >= least) & (values <= most)
        counts = np.bincount(hour[good], minlength=hours)
        # Pyranometers read a little below zero at night.
        sums = np.bincount(hour[good], values[good] if name == "temperature" else values[good].clip(0), hours)
        columns[name] = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    return columns


def _mended(
    source: WeatherFile, columns: dict[str, NDArray[np.float64]], repairs: list[str], warnings: list[str]
) -> dict[str, NDArray[np.float64]]:
    problems = Problems()
    mended, filled = {}, []
    for name, values in columns.items():
        what, missing = _POSSIBLE[name][0], np.isnan(values)
        if missing.any():
            start, end = max(runs(missing).tolist(), key=lambda gap: gap[1] - gap[0])
            since = time_text(year_start(LEAP_YEAR if len(values) > 8760 else COMMON_YEAR) + start * HOUR, dated=False)
            if name in ("infrared", "dni") and (missing.all() or (name == "infrared" and missing.mean() > 0.1)):
                continue
            if end - start > _LONGEST_GAP or missing.mean() > 0.25:
                cause = f"The {what} is missing in {missing.sum()} h of the year, {end - start} h of them from {since}"
                problems.append(Problem(source.rows.file, "", cause, "Use a file with a whole year of weather."))
                continue
            repairs.append(
                f"Filled {missing.sum()} h of missing or impossible {what}, at most {end - start} h from {since}."
            )
            filled.append(f"{what} ({missing.sum()} h)")
        mended[name] = fill(values, HOUR)
    Problems(problems[:1] if len(problems) > 3 else problems).raise_if_any()
    if filled:
        warnings.append(f"Values are missing, and were estimated from those around: {', '.join(filled)}.")
    return mended


def _sun(
    instants: NDArray[np.int64], latitude: float, longitude: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The sun's hour angle, and the sine of its height."""
    from pvlib import solarposition

    day = (instants - instants[0]) / DAY + 1
    ahead = solarposition.equation_of_time_spencer71(day) * 60 + longitude * 240
    angle = 2 * np.pi * ((instants + ahead) % DAY / DAY - 0.5)
    declination = solarposition.declination_spencer71(day)
    return angle, np.cos(solarposition.solar_zenith_analytical(np.radians(latitude), angle, declination))


def _doubts(ghi: NDArray[np.float64], angle: NDArray[np.float64]) -> list[str]:
    """Clouds move the centre of a year's irradiance by some minutes from solar noon; a wrong clock moves it further."""
    if not 400 < (total := ghi.sum() / 1000) < 3000:
        return [f"Global irradiance of {total:.0f} kWh/m² in the year is implausible. Check its unit: W/m²."]
    late = float(np.angle(np.sum(ghi * np.exp(1j * angle)))) * 720 / np.pi
    if abs(late) < 20:
        return []
    return [
        f"Irradiance is centred {abs(late):.0f} minutes {'after' if late > 0 else 'before'} solar noon, so the file's "
        f"times or zone may be off. It was used as it is, which favours {'west' if late > 0 else 'east'} faces."
    ]
