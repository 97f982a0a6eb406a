"""How an input was understood."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeriesNote:
    """What `zebx check` and the report say about one series, or about the weather."""

    file: str = ""
    """Empty for a schedule."""
    column: str = ""
    rows: int = 0
    """Rows of data in the file."""
    step: float = 1.0
    """The file's own step, in hours."""
    zone: str = ""
    """How the file's times were taken."""
    unit: str = ""
    """The unit that the file's values were taken in."""
    repairs: tuple[str, ...] = ()
    """What was changed or left out."""
    warnings: tuple[str, ...] = ()
    """What the user should look at."""
    stand_in: str = ""
    """For bundled data: what it is and how to replace it."""
    covered: str = ""
    """Empty if the file covers the study's whole year, or else the span that it does cover."""
