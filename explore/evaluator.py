"""Designs in, a table of results out: each design is solved once, and stored as it finishes."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from zebx.explore.model import PASSING, FunctionModel, Model, Outcome
from zebx.explore.ordering import alike_order
from zebx.explore.pool import Failure, Pool
from zebx.explore.progress import Advance, progress_bar
from zebx.explore.store import Store
from zebx.inputs.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd


class Evaluator:
    """Evaluates `model` on `pool` (default: this process) and keeps the results in `store` (default: memory).

    `study` tags its requests in the store. `timeout` is the longest that one design may take, in s. A design that
    timed out or failed is tried once more by each new evaluator. `solves` counts the designs that were not reused.
    """

    def __init__(
        self,
        model: Model,
        store: Store | None = None,
        study: str = "",
        pool: Pool | None = None,
        timeout: float | None = None,
        progress: bool = False,
    ) -> None:
        if timeout is not None and not 0 < timeout < math.inf:
            raise InputError(Problem("", "timeout", f"{timeout} s is no time limit", "Use a finite time above 0 s."))
        self.model, self.study, self.timeout, self.progress = model, study, timeout, progress
        self.store = Store() if store is None else store
        self.pool = pool or Pool(workers=1)
        self.solves = 0
        self._given_up: set[str] = set()
        self._advance: Advance | None = None

    @contextmanager
    def stage(self, label: str, total: int) -> Iterator[Advance]:
        """One progress bar, of `total` designs, for all the calls of `evaluate` within."""
        if self._advance:
            yield self._advance
            return
        with progress_bar(label if self.progress else "", total) as self._advance:
            try:
                yield self._advance
            finally:
                self._advance = None

    def evaluate(self, designs: Iterable[Mapping[str, Any]], step: str = "sample") -> pd.DataFrame:
        """One row per design, in order: a column per varied key, `status`, `reason`, and a column per output."""
        with self.model.watch() if isinstance(self.model, FunctionModel) else nullcontext():
            return self._evaluate([_plain(design) for design in designs], step)

    def keep(self, key: str, result: Outcome | Failure) -> None:
        """Store what was solved elsewhere."""
        self._keep({key: _outcome(result)})

    def _evaluate(self, plain: Sequence[Mapping[str, Any]], step: str) -> pd.DataFrame:
        keys = [self._key(design) for design in plain]
        self.store.request(self.study, step, keys, plain)
        stored = self.store.statuses(keys)
        known = {key for key, status in stored.items() if status not in PASSING} | self._given_up
        missing = {key: design for key, design in zip(keys, plain, strict=True) if key not in known}
        with self.stage(step, len(keys)) as advance:
            advance(len(keys) - len(missing), False)
            if missing:
                self._solve(list(missing), list(missing.values()), advance)
        return self.store.table(keys, plain)

    def _key(self, design: Mapping[str, Any]) -> str:
        try:
            return self.model.key(design)
        except Exception as error:
            key = "unkeyed " + hashlib.sha256(repr((self.study, sorted(design.items()))).encode()).hexdigest()
            self._keep({key: _outcome(Failure(error))})
            return key

    def _solve(self, keys: Sequence[str], designs: Sequence[Mapping[str, Any]], advance: Advance) -> None:
        self.store.check_room()
        order = alike_order(designs)
        with closing(
            self.pool.batches(_call, self.model, [designs[index] for index in order], self.timeout)
        ) as batches:
            for batch in batches:
                try:
                    self._keep({keys[order[index]]: _outcome(result) for index, result in batch})
                except KeyboardInterrupt:
                    self._keep({keys[order[index]]: _outcome(result) for index, result in batch})
                    raise
                self.solves += len(batch)
                advance(len(batch), True)
                self.store.check_room()

    def _keep(self, outcomes: Mapping[str, Outcome]) -> None:
        self.store.put(outcomes)
        self._given_up.update(key for key, outcome in outcomes.items() if outcome.status in PASSING)


def _call(model: Model, design: Mapping[str, Any]) -> Outcome:
    outcome = model(design)
    if not isinstance(outcome, Outcome):
        raise TypeError(f"The model returned {outcome!r:.60}, not an Outcome.")
    return outcome


def _outcome(result: Outcome | Failure) -> Outcome:
    if isinstance(result, Failure):
        return Outcome("timeout" if result.timed_out else "failed", reason=str(result))
    return result


def _plain(design: Mapping[str, Any]) -> Mapping[str, Any]:
    """NumPy's numbers as Python's, so that equal designs have equal keys."""
    if not any(isinstance(value, np.generic) for value in design.values()):
        return design
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in design.items()}
