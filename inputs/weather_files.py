"""The weather formats: EPW, TMY3, PVGIS's typical year as CSV, and DWD's test reference years of 2010."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zebx.inputs.cells import Rows, read_rows
from zebx.inputs.dates import read_dates, read_times
from zebx.inputs.errors import InputError, Problem
from zebx.inputs.numbers import read_numbers
from zebx.inputs.table import find_table, plain
from zebx.inputs.text import decode
from zebx.inputs.workbook import is_workbook
from zebx.inputs.zones import HOUR

_EPW = {"temperature": 6, "infrared": 12, "ghi": 13, "dni": 14, "dhi": 15, "wind": 21}
_EPW_WIDTH = 35
_TMY3 = {"temperature": "dry-bulb", "ghi": "ghi (", "dni": "dni (", "dhi": "dhi (", "wind": "wspd"}
_PVGIS = {"temperature": "t2m", "ghi": "g(h)", "dni": "gb(n)", "dhi": "gd(h)", "wind": "ws10m", "infrared": "ir(h)"}
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"


@dataclass(frozen=True, eq=False)
class WeatherFile:
    """A weather file as it stands, with its missing-value codes."""

    name: str
    form: str
    latitude: float
    longitude: float
    elevation: float
    site_offset: int | None
    """Seconds by which the site's standard time is ahead of UTC, if the file says."""
    rows: Rows
    dates: NDArray[np.int64]
    """Each row's year (0 for none), month and day."""
    hours: NDArray[np.int64]
    """The hour of the day that each row lies in, from 0."""
    columns: dict[str, NDArray[np.float64]]
    """By the names of `Weather`."""
    in_utc: bool = False
    sun_minutes: float = 30.0
    """How far into its hour a row's irradiance belongs."""
    solar_time: bool = False
    """Whether the hours of irradiance are those of a sundial."""

    @property
    def year(self) -> int | None:
        """None for a typical year."""
        years = np.unique(self.dates[:-1, 0])
        return int(years[0]) if len(years) == 1 and 1950 <= years[0] <= 2200 else None


def read_weather_file(data: bytes, name: str) -> WeatherFile:
    text = "" if is_workbook(data) else decode(data, name)
    if re.match(r"\s*TRY\d\d", text) and "\n***" in text:
        return _reference_year(text, name)
    rows = read_rows(data, name)
    head = rows[:40]
    for at, (_, cells) in enumerate(head):
        if plain(cells[0]) == "location":
            return _epw(rows[at:])
        names = [plain(cell) for cell in cells]
        if at and any(name.startswith("dry-bulb") for name in names):
            return _tmy3(rows[at - 1 :])
        if "t2m" in names:
            return _pvgis(rows)
    cause = f"This is no weather file that can be read: it starts with {' '.join(rows[0].cells)!r:.60}"
    raise InputError(Problem(name, "", cause, "Use an EPW file with its header, a TMY3 file, or PVGIS's TMY as CSV."))


def _site(rows: Rows, cells: list[str]) -> tuple[float, float, float, int]:
    """From latitude, longitude, elevation and time zone."""
    try:
        latitude, longitude, elevation, zone = (float(cell.replace(",", ".")) for cell in cells)
        if abs(latitude) <= 90 and -180 <= longitude <= 360 and -500 <= elevation <= 9000 and abs(zone) <= 14:
            return latitude, longitude - 360 * (longitude > 180), elevation, round(zone * 60) * 60
    except ValueError:
        pass
    cause = f"Latitude, longitude, elevation and time zone cannot be {', '.join(cells) or 'missing':.80}"
    raise rows.refusal(0, cause, "Correct them: degrees north, degrees east, metres, and hours ahead of UTC.")


def _whole(body: Rows, *positions: int) -> NDArray[np.int64]:
    """Dates and hours. What is no whole number becomes -1, and is refused as out of order."""
    values = np.column_stack([read_numbers(body, at).values for at in positions])
    return np.where((np.abs(values) < 1e4) & (values == np.rint(values)), values, -1).astype(np.int64)


def _epw(rows: Rows) -> WeatherFile:
    first = next((at for at, row in enumerate(rows[:100]) if row.cells[0].isdecimal() and len(row.cells) > 6), None)
    if first is None:
        raise rows.refusal(0, "No rows of weather follow the header", "Download the file again.")
    last = next(at for at in range(len(rows), first, -1) if rows[at - 1].cells[0].isdecimal())
    body, location = rows[first:last], rows[0].cells
    usual = int(np.median(body.widths))
    for at in np.flatnonzero((body.widths != usual) | (not _EPW["wind"] < usual <= _EPW_WIDTH)).tolist():
        fields = len(body[at].cells)
        if fields != _EPW_WIDTH and not (_EPW["wind"] < fields < _EPW_WIDTH <= body.widths[at] == usual):
            cause = f"This row has {fields} fields, and EPW has {_EPW_WIDTH}"
            raise body.refusal(at, cause, "Download the file again: it is cut off, edited, or has decimal commas.")
    # Counted from the end, because a place's name may hold a comma.
    numbers = location[-4:] if len(location) > 10 else location[6:]
    site = _site(rows, [*numbers[:2], *numbers[:1:-1]])
    stamps = _whole(body, 0, 1, 2, 3)
    header = " ".join(" ".join(row.cells) for row in rows[:first])
    offset = re.search(rf"(?i)Irradiance Time Offset \(h\):\s*{_NUMBER}", header)
    return WeatherFile(
        location[1] if plain(location[1]) not in ("", "-", "unknown") else f"{site[0]:g}°, {site[1]:g}°",
        "EPW from PVGIS" if offset else "EPW",
        *site,
        body,
        stamps[:, :3],
        stamps[:, 3] - (stamps[:, 3].max() > 23),
        {name: read_numbers(body, at).values for name, at in _EPW.items()},
        in_utc=bool(offset),
        # PVGIS counts its offset from the hour's number, which is its end.
        sun_minutes=60 + 60 * float(offset[1].replace(",", ".")) if offset else 30.0,
    )


def _named(rows: Rows, starts: dict[str, str]) -> tuple[Rows, tuple[str, ...], dict[str, NDArray[np.float64]]]:
    """The data, the lines around it, and the columns whose names start so."""
    table = find_table(rows)
    columns = {}
    for field, start in starts.items():
        found = [at for at, name in enumerate(table.names) if plain(name).replace("_", " ").startswith(start)]
        if found:
            columns[field] = read_numbers(table.body, found[0]).values
        elif field != "infrared":
            mend = "Use a whole typical year (TMY). PVGIS's hourly output for a tilted plane is a series, not weather."
            raise InputError(Problem(rows.file, "", f"There is no column '{start.strip(' (')}' for {field}", mend))
    return table.body, table.remarks, columns


def _tmy3(rows: Rows) -> WeatherFile:
    cells = [*rows[0].cells, "", "", "", ""]
    site = _site(rows, [*cells[4:7], cells[3]])
    body, _, columns = _named(rows[1:], _TMY3)
    dates, _ = read_dates(body, 0, None)
    ends = read_times(body, body.column(1)).rounded // HOUR
    # A spreadsheet turns 24:00 into 00:00 and keeps the date.
    return WeatherFile(cells[1].title(), "TMY3", *site, body, dates, (ends - 1) % 24, columns)


def _pvgis(rows: Rows) -> WeatherFile:
    body, remarks, columns = _named(rows, _PVGIS)

    def stated(what: str) -> str:
        found = re.search(rf"(?im)^{what}[^:\n]*:\s*{_NUMBER}", "\n".join(remarks))
        return found[1] if found else ""

    latitude, longitude, elevation, _ = _site(rows, [*map(stated, ("latitude", "longitude", "elevation")), "0"])
    dates, rests = read_dates(body, 0, None)
    seconds = read_times(body, rests).seconds
    minutes = seconds[0] % HOUR / 60 + 60 * float(stated("irradiance time offset").replace(",", ".") or 0)
    site = f"{latitude:g}°, {longitude:g}°", "PVGIS TMY", latitude, longitude, elevation, None
    return WeatherFile(*site, body, dates, seconds // HOUR, columns, in_utc=True, sun_minutes=minutes)


def _reference_year(text: str, name: str) -> WeatherFile:
    """The file has direct irradiance on a horizontal plane, and leaves the direct normal to be derived.

    Its irradiance is centred on 12:00 at every longitude, so it is in solar time, although the header says CET.
    """
    header, _, data = text.partition("\n***")
    body = read_rows(("\n" * (header.count("\n") + 1) + data).encode(), name, separators=" ")
    station = re.search(r"Station: (\S+)", header)
    place = re.search(r"Lage:\D*(\d+)\D+(\d+)'N\D*(\d+)\D+(\d+)'O\D*(\d+) Meter", header)
    if not station or not place:
        raise InputError(Problem(name, "", "The header names no station or no position", "Download the file again."))
    north, north_minutes, east, east_minutes, elevation = map(float, place.groups())
    stamps = _whole(body, 2, 3, 4)
    wind, temperature, direct, diffuse, infrared = (read_numbers(body, at, ".").values for at in (7, 8, 13, 14, 16))
    columns = {"temperature": temperature, "ghi": direct + diffuse, "dhi": diffuse, "wind": wind, "infrared": infrared}
    site = north + north_minutes / 60, east + east_minutes / 60, elevation, HOUR
    dates = np.pad(stamps[:, :2], ((0, 0), (1, 0)))
    return WeatherFile(
        station[1], "DWD test reference year", *site, body, dates, stamps[:, 2] - 1, columns, solar_time=True
    )
