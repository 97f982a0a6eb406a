"""The column that a series names, and the unit of its values."""

import re
from contextlib import suppress

from zebx.inputs.dates import is_time
from zebx.inputs.errors import InputError, Problem, suggest
from zebx.inputs.profile import Quantity, SeriesSpec
from zebx.inputs.stamps import time_columns
from zebx.inputs.table import Table, plain
from zebx.inputs.units import OWN_UNITS, Unit, find_unit, parse_unit

_CODE_PAGES = ("cp850", "mac_roman", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949")
_PRICE = "(?i)price|pris|preis|prijs|spot|tarif"
_EXAMPLES = {
    "power": '"W", "kW", "kWh" or "J"',
    "price": '"EUR/MWh", "NOK/kWh" or "øre/kWh"',
    "co2": '"g/kWh" or "kg/kWh"',
    "temperature": '"°C", "K" or "°F"',
    "irradiance": '"W/m2" or "J/m2"',
    "yield": '"kW/kWp" or "W/kWp"',
    "ratio": '"1" or "%"',
}


def key_error(cause: str, mend: str) -> InputError:
    """A fault of the key that names the series. The reader adds the case file and the key."""
    return InputError(Problem("", "", cause, mend))


def find_column(table: Table, wanted: str | int | None) -> int:
    """The position, from 0, of the column with this name, this part of a name, or this position from 1."""
    file, names = table.body.file, table.names
    if len(names) > 24 and all(map(is_time, names[4:24])):
        raise key_error(f"{file} has a row for each day and a column for each time", "Export one row for each step.")
    if isinstance(wanted, int):
        if wanted > len(names):
            raise key_error(f"{file} has no column {wanted}", f"Use a position from 1 to {len(names)}.")
        return wanted - 1
    if wanted is None:
        times = time_columns(table)
        found = [at for at, kind in enumerate(table.kinds) if kind == "number" and at not in times]
        found = [at for at in found if not _counts_rows(table, at)] if len(found) == 2 else found
    elif not any(names):
        raise key_error(f"{file} has no names above its columns, so none is '{wanted}'", "Give `column` as a position.")
    else:
        found = [at for at, name in enumerate(names) if name == wanted] or _similar(table, plain(wanted))
        for page in () if wanted.isascii() else _CODE_PAGES:
            # The file was taken as Windows-1252, so the name is garbled in the same way to find it.
            with suppress(UnicodeError):
                found = found or _similar(table, plain(wanted.encode(page).decode("cp1252", "replace")))
    if len(found) == 1:
        return found[0]
    if not found and wanted is not None:
        raise key_error(f"{file} has no column '{wanted}'", suggest(wanted, filter(None, names)))
    if not found:
        raise key_error(f"{file} has no column of numbers beside its times", "Export it again, or name the `column`.")
    listed = ", ".join(f"{at + 1} '{names[at]}'" if names[at] else str(at + 1) for at in found[:12])
    cause = f"{file} has several columns {f'that match {wanted!r}' if wanted else 'of numbers'}: {listed}"
    raise key_error(cause, "Give `column` as one whole name, or as a position.")


def _counts_rows(table: Table, position: int) -> bool:
    """Whether this is a column without a name that starts 0, 1, 2 or 1, 2, 3, as row numbers and hours do."""
    start = [cell.strip() for cell in table.body[:12].column(position)]
    return not table.names[position] and start in ([str(first + n) for n in range(12)] for first in (0, 1))


def _similar(table: Table, wanted: str) -> list[int]:
    names = [plain(name) for name in table.names]
    bare = [re.sub(r"\s*[\[(].*", "", name) for name in names]
    # Whole words only: "NO1" is no part of "NO10".
    part = re.compile(rf"(?<!\w){re.escape(wanted)}(?!\w)")
    return (
        [at for at, name in enumerate(names) if name == wanted]
        or [at for at, name in enumerate(bare) if name == wanted]
        or [at for at, name in enumerate(names) if table.kinds[at] == "number" and part.search(name)]
    )


def column_unit(
    table: Table, position: int, beside: str, spec: SeriesSpec, quantity: Quantity, warnings: list[str]
) -> Unit | None:
    """From the `unit` key, or else from the file. None if neither gives one. `beside` is written in the cells."""
    measures = "power" if quantity == "energy" else quantity
    stated = _stated(table, position, beside, measures)
    unit = stated if spec.unit is None else parse_unit(spec.unit)
    if unit and unit.measures == "power" and quantity == "yield":
        found = re.search(r"\(kWp\):\s*(\d+(?:\.\d+)?)", " ".join(table.remarks))
        if not (found and (size := float(found[1]))):
            size = 1.0
            warnings.append(
                "The values were taken as those of 1 kWp. For another plant, set `scale` to 1 over its kWp."
            )
        return unit._replace(text=f"{unit.text} from {size:g} kWp", measures="yield", factor=unit.factor / size)
    if unit and unit.measures == "ratio" and quantity == "yield":
        return unit
    if unit and unit.measures == measures:
        if stated and stated.measures == measures and (stated.factor, stated.shift) != (unit.factor, unit.shift):
            warnings.append(f"The file says {stated.text}, but `unit` says {unit.text}, which was used.")
        return unit
    if spec.unit is not None:
        raise key_error(f"'{spec.unit}' is not a unit of {measures}", f"Use one such as {_EXAMPLES[measures]}.")
    if unit and quantity == "ratio" and unit.measures == "yield" and unit.factor == 1:
        return None  # A COP may be written in kW/kW.
    if unit and spec.annual is None and spec.scale == 1:
        cause = f"'{table.label(position)}' of {table.body.file} is in {unit.text}, not in {OWN_UNITS[quantity]}"
        raise key_error(cause, "Name another column, convert with `scale`, or overrule the file with `unit`.")
    if unit and spec.annual is None:
        warnings.append(f"The file says {unit.text}; `scale` was taken to turn that into {OWN_UNITS[quantity]}.")
    if not unit or measures != "power":
        return None
    # Litres in each step are a sum, as kWh are.
    return Unit(unit.text, measures, per_row=unit.per_row or unit.text.casefold() in ("l", "m3", "m³", "kg"))


def _stated(table: Table, position: int, beside: str, measures: str) -> Unit | None:
    """In the cells, the name, the legend, a column of units, or a title."""
    name = table.names[position]
    legend = [text.partition(":")[2] for text in table.remarks if name and text.startswith(f"{name}:")]
    for unit in (parse_unit(beside), *(find_unit(text, measures) for text in (name, *legend))):
        if unit and unit.measures == "power" and measures == "price" and re.search(_PRICE, name):
            return parse_unit(f"currency/{unit.text}") or unit
        if unit:
            return unit
    texts = [at for at, kind in enumerate(table.kinds[:40]) if kind == "text"]
    cells = table.body[len(table.body) // 2].cells if texts else []
    titles = (re.search(r"(?i)\b(?:in|i|units?|enhet|einheit|eenheid)\b[:\s]+(.*)", text) for text in table.remarks)
    units = [parse_unit(cells[at]) for at in texts if at < len(cells)]
    units += [find_unit(title[1], measures) for title in titles if title]
    units += [find_unit(text, measures) for text in table.remarks if measures in ("price", "co2")]
    return next((unit for unit in units if unit and unit.measures == measures), None)
