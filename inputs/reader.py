"""A case's series and weather on one calendar."""

import io
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zebx.inputs import bundled
from zebx.inputs.cache import frozen
from zebx.inputs.calendar import Calendar
from zebx.inputs.errors import InputError, Problem, suggest
from zebx.inputs.files import Files
from zebx.inputs.notes import SeriesNote
from zebx.inputs.profile import BUNDLED, Profile, Quantity, Schedule, SeriesSpec
from zebx.inputs.schedule import schedule_values
from zebx.inputs.weather import Weather

__all__ = ["Inputs", "Quantity", "SeriesNote"]


@lru_cache(maxsize=8)
def _frame(data: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(data), float_precision="round_trip")


@lru_cache(maxsize=64)
def _bundled(name: str, calendar: Calendar) -> NDArray[np.float64]:
    return bundled.SERIES[name].make(calendar)


@lru_cache(maxsize=8)
def _weather(source: bytes | str, year: int) -> Weather:
    from pvlib import iotools, solarposition

    data = bundled.WEATHER[source].read() if isinstance(source, str) else source
    text = data.decode("utf-8", "replace")
    if text.startswith("TRY"):
        rows = np.loadtxt(io.StringIO(text.split("***")[1]))
        frame = pd.DataFrame({"temp_air": rows[:, 8], "wind_speed": rows[:, 7], "dhi": rows[:, 14]})
        frame["ghi"] = rows[:, 13] + rows[:, 14]
        meta = {"latitude": 52.38, "longitude": 13.07, "altitude": 81, "TZ": 1}
    else:
        frame, meta = (iotools.read_epw if text.startswith("LOCATION") else iotools.read_tmy3)(io.StringIO(text))
    hours = Calendar(year).steps
    frame = frame.iloc[np.arange(hours) % len(frame)]
    times = pd.date_range(f"{year}-01-01 00:30", periods=hours, freq="h", tz="UTC") - pd.Timedelta(hours=meta["TZ"])
    if "dni" not in frame:
        cosine = np.cos(np.radians(solarposition.get_solarposition(times, 52.38, 13.07)["zenith"].to_numpy()))
        frame["dni"] = np.where(cosine > 0.09, (frame["ghi"] - frame["dhi"]) / cosine, 0)
    sun = (frame[name].to_numpy(float).clip(0) for name in ("ghi", "dni", "dhi", "wind_speed"))
    site = meta["latitude"], meta["longitude"], meta["altitude"]
    return Weather("weather", *site, times, frame["temp_air"].to_numpy(float), *sun)


class Inputs:
    """Reads every profile of one case."""

    def __init__(
        self,
        files: Files,
        *,
        case_file: str,
        series: str | None = None,
        weather: str | None = None,
        year: int | None = None,
        step_hours: float | None = None,
        timezone: str | None = None,
        currency: str | None = None,
    ) -> None:
        self._files, self._case_file, self._series = files, case_file, series
        self.calendar = Calendar(year or 2023, step_hours or 1.0, timezone or "UTC")
        self.notes: dict[str, SeriesNote] = {}
        self.weather: Weather | None = None
        if weather:
            source = weather.removeprefix(BUNDLED) if weather.startswith(BUNDLED) else files.read(weather)
            self.weather = _weather(source, self.calendar.year)
            self.notes["weather"] = SeriesNote(file=weather)

    def read(
        self, profile: Profile, *, key: str, quantity: Quantity, currency: str | None = None
    ) -> NDArray[np.float64]:
        calendar = self.calendar
        if isinstance(profile, int | float):
            return frozen(np.full(calendar.steps, float(profile)))
        if isinstance(profile, str):
            profile = SeriesSpec(file=profile) if profile.startswith(BUNDLED) else SeriesSpec(column=profile)
        if isinstance(profile, Schedule):
            values = schedule_values(profile, calendar)
        elif (name := profile.file or self._series or "").startswith(BUNDLED):
            values = _bundled(name.removeprefix(BUNDLED), calendar)
        else:
            frame = _frame(self._files.read(name, key=key, case_file=self._case_file))
            if profile.column not in frame:
                mend = suggest(str(profile.column), frame.columns)
                raise InputError(Problem(self._case_file, key, f"{name} has no column '{profile.column}'", mend))
            given = frame[profile.column].to_numpy(float)[: calendar.steps]
            values = np.concatenate([given, np.full(calendar.steps - len(given), np.nan)])
            self.notes[key] = SeriesNote(name, str(profile.column), len(frame), calendar.step_hours)
        if profile.annual is not None:
            values = values * profile.annual / (values.sum() * calendar.step_hours)
        return frozen(values * profile.scale + getattr(profile, "offset", 0.0))
