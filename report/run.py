"""A run folder as tables and figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from zebx.explore.goals import Goals
from zebx.explore.picks import front_of, put_forward
from zebx.explore.run_folder import REPORT, TABLES, RunFolder

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Run:
    """What a study has found so far. It reads the folder each time it is asked."""

    def __init__(self, folder: str | Path) -> None:
        self._folder = RunFolder(folder)
        self.folder = self._folder.path
        self.name: str = self._folder.record["name"]

    @property
    def evaluations(self) -> pd.DataFrame:
        """A row for each design: `id`, `step`, the varied keys, `status`, `reason`, and all outputs."""
        return self._folder.evaluations()

    @property
    def front(self) -> pd.DataFrame:
        """The evaluations that none beats. `pick` names those that are put forward."""
        record = self._folder.record
        goals = Goals.parse(record["objectives"], record["constraints"])
        return put_forward(front_of(self.evaluations, goals, record["uncertain"]), goals, record["balance"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that the run has made, by the name of its CSV file."""
        stored = {name: self._folder.table(name) for name in TABLES if name not in ("evaluations", "front")}
        return {"evaluations": self.evaluations, "front": self.front} | {
            n: t for n, t in stored.items() if t is not None
        }

    @property
    def warnings(self) -> list[str]:
        return [text for texts in self._folder.record.get("warnings", {}).values() for text in texts]

    @property
    def summary(self) -> list[str]:
        """The answer, in plain sentences."""
        return []

    @property
    def figures(self) -> "dict[str, Figure]":
        """The report's figures, by name."""
        return {}

    def write_report(self) -> Path:
        return self.folder / REPORT

    def to_dict(self) -> dict[str, Any]:
        """All but the large tables, ready for JSON."""
        small = {n: t for n, t in self.tables.items() if n not in ("evaluations", "surrogate_held_out", "maps")}
        tables = {
            name: table.astype(object).where(table.notna(), None).to_dict("records") for name, table in small.items()
        }
        counts = self.evaluations.status.value_counts().to_dict()
        return {
            "folder": str(self.folder),
            "summary": self.summary,
            "statuses": counts,
            **tables,
            "warnings": self.warnings,
        }
