"""What the outer loop asks of a model, and a user's own function as one."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from zebx.explore.fingerprint import file_digest, fingerprint

STATUSES = ("optimal", "feasible", "infeasible", "unbounded", "timeout", "failed")
SOLVED = ("optimal", "feasible")
"""The statuses whose outputs can be trusted."""
PASSING = ("timeout", "failed")
"""The statuses that may be the machine's fault, so that the next run tries again."""


@dataclass(frozen=True)
class Outcome:
    """The result for one design. `reason` says why it has no solution."""

    status: str
    outputs: dict[str, float] = field(default_factory=dict)
    reason: str = ""

    def __post_init__(self) -> None:
        if self.status not in STATUSES:
            raise ValueError(f"'{self.status}' is not a status. Use one of: {', '.join(STATUSES)}.")
        outputs = {}
        for name, value in self.outputs.items():
            try:
                outputs[str(name)] = float(value)
            except (TypeError, ValueError):
                raise TypeError(f"The output '{name}' is {value!r:.60}, not a number.") from None
        object.__setattr__(self, "outputs", outputs)


class Model(Protocol):
    """Designs in, outcomes out. It must survive pickling, and may keep state from one design to the next."""

    def key(self, design: Mapping[str, Any]) -> str:
        """A hash of everything that decides the outcome of `design`."""

    def __call__(self, design: Mapping[str, Any]) -> Outcome: ...


class FunctionModel:
    """A function that takes a design as a dict, and returns a dict of numbers, one number (the output "value") or an
    Outcome.

    Stored results are reused while the function's code, the user's own code and data that it refers to, and the content
    of `files` stay the same. A `version` stands in for the code and data: results are reused until it changes.
    """

    def __init__(
        self,
        function: Callable[[dict[str, Any]], Any],
        *,
        version: str | int | None = None,
        files: Iterable[str | Path] = (),
    ) -> None:
        self.function = function
        name = getattr(function, "__qualname__", type(function).__qualname__)
        code = fingerprint(function) if version is None else [name, str(version)]
        paths = [files] if isinstance(files, str | Path) else files
        self._identity = json.dumps([code, [file_digest(Path(path)) for path in paths]])

    def key(self, design: Mapping[str, Any]) -> str:
        return hashlib.sha256((self._identity + json.dumps(dict(design), sort_keys=True)).encode()).hexdigest()

    def __call__(self, design: Mapping[str, Any]) -> Outcome:
        result = self.function(dict(design))
        if isinstance(result, Outcome):
            return result
        return Outcome("optimal", dict(result) if hasattr(result, "keys") else {"value": result})
