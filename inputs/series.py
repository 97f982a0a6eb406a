"""One column of a file as a year on the study's calendar, with its note."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zebx.inputs.alignment import Remarks, align
from zebx.inputs.calendar import Calendar
from zebx.inputs.clocks import year_of
from zebx.inputs.columns import column_unit, find_column, key_error
from zebx.inputs.errors import InputError, Problem
from zebx.inputs.gaps import codes_in
from zebx.inputs.notes import SeriesNote
from zebx.inputs.numbers import read_numbers
from zebx.inputs.profile import Quantity, SeriesSpec
from zebx.inputs.table import Table
from zebx.inputs.timeline import Timeline
from zebx.inputs.units import OWN_UNITS, Unit
from zebx.inputs.zones import HOUR, offset_name, standard_offset

_FOLLOWS_THE_WEEK = ("power", "energy", "price", "co2")


@dataclass(frozen=True)
class Study:
    """The calendar, and which of its parts some input has named. The others are stand-ins."""

    calendar: Calendar
    year_known: bool
    zone_known: bool


def read_series(
    table: Table, line: Timeline, spec: SeriesSpec, study: Study, quantity: Quantity, currency: str | None
) -> tuple[NDArray[np.float64], SeriesNote]:
    """In the key's own unit, before `annual`, `scale` and `offset`."""
    calendar, remarks = study.calendar, Remarks(list(table.repairs + line.repairs), list(line.warnings))
    position = find_column(table, spec.column)
    values, beside = read_numbers(table.body, position, spec.decimal)
    if (coded := codes_in(values, spec.missing, spiky=quantity == "price")).any():
        codes = ", ".join(f"{code:g}" for code in np.unique(values[coded]))
        remarks.repairs.append(f"Took {codes} as missing in {coded.sum()} row{'s' * int(coded.sum() > 1)}.")
        values = np.where(coded, np.nan, values)
    if lost := [table.body.lines[row] for row in line.skipped if np.nan_to_num(values[row])]:
        remarks.repairs.append(f"Left out line {lost[0]}{' and more' * (len(lost) > 1)}: the clock skipped that time.")
    values = values[line.rows]
    if np.isnan(values).all():
        mend = "Name another column. If it holds formulas, save the workbook in a program that computes them."
        raise InputError(Problem(table.body.file, table.label(position), "This column holds no numbers", mend))

    unit = column_unit(table, position, beside, spec, quantity, remarks.warnings)
    if unit is None:
        own = OWN_UNITS[quantity].replace("currency", currency or "currency")
        unit = Unit(own if quantity == "ratio" else f"{own} (assumed)", quantity, per_row=quantity == "energy")
        if quantity == "power" and spec.annual is None and line.step != HOUR:
            remarks.warnings.append('No unit is stated, so kW was assumed. For energy in each row, add unit = "kWh".')
    _check_currency(unit, currency, spec, table.body.file, remarks)
    values = values * unit.factor + unit.shift
    if unit.per_row:
        values = values * (HOUR / line.lengths)

    by_weekday = spec.align == "weekday" if spec.align else quantity in _FOLLOWS_THE_WEEK
    if spec.align == "weekday" and not line.dated:
        raise key_error(f"{table.body.file} names no year, so its weekdays are unknown", "Add `year` to the series.")
    if by_weekday and not line.dated and study.year_known:
        remarks.warnings.append(
            f"The file names no year, so its weekdays may not be those of {calendar.year}; see `year`."
        )
    shift = _shift(line, study, remarks)
    result = align(
        table,
        line,
        values,
        spec,
        calendar,
        shift=shift,
        year_known=study.year_known,
        by_weekday=by_weekday,
        remarks=remarks,
    )
    note = SeriesNote(
        table.body.file,
        table.label(position),
        len(table.body),
        line.step / HOUR,
        line.clock,
        unit.text,
        tuple(remarks.repairs),
        tuple(remarks.warnings),
        covered=remarks.covered,
    )
    return result * calendar.step_hours if quantity == "energy" else result, note


def _shift(line: Timeline, study: Study, remarks: Remarks) -> int:
    """Seconds from the file's standard time to the study's."""
    if line.offset is None:
        return 0
    if study.zone_known:
        return study.calendar.utc_offset - line.offset
    home = standard_offset(line.home, year_of(line.starts)) if line.home else line.offset
    remarks.warnings.append(
        f"The study has no zone, so {offset_name(home)} was taken as local standard time for this file. "
        "Set time.timezone, so that all series share one clock."
    )
    return home - line.offset


def _check_currency(unit: Unit, currency: str | None, spec: SeriesSpec, file: str, remarks: Remarks) -> None:
    if not currency or not unit.currencies or currency.upper() in unit.currencies or not currency.isalpha():
        return
    if spec.scale == 1:
        cause = f"{file} is in {unit.text}, and the case is in {currency}"
        raise key_error(cause, "Give the exchange rate as `scale`, or change economics.currency.")
    remarks.warnings.append(f"The file is in {unit.text}; `scale` must include the rate to {currency}.")
