"""Tables that we write."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

if TYPE_CHECKING:
    import pandas as pd


def write_csv(frame: "pd.DataFrame", path: Path | str) -> None:
    """Write the columns of `frame`, not its index, as UTF-8. A reader sees the old file or the new, never a part.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers stay as they are.
    """
    import pandas as pd

    path = Path(path)
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype) and dtype.kind != "M":
            safe.isetitem(position, pd.array([_as_text(cell) for cell in frame.iloc[:, position]], dtype=object))
    partial = path.with_name(f".{path.name}.{uuid4().hex}.part")
    try:
        with partial.open("x", encoding="utf-8", newline="") as stream:
            safe.to_csv(stream, index=False, header=[_as_text(name) for name in frame.columns], lineterminator="\n")
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is not quoted by every Python, and would start a new row.
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
