"""Tables that we write."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

from zebx.inputs.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd


def write_csv(frame: "pd.DataFrame", path: Path | str) -> None:
    """Write the columns of `frame`, not its index, as UTF-8.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers stay as they are.
    """
    import pandas as pd

    path = Path(path)
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype) and dtype.kind != "M":
            safe.isetitem(position, pd.array([_as_text(cell) for cell in frame.iloc[:, position]], dtype=object))
    text = safe.to_csv(index=False, header=[_as_text(name) for name in frame.columns], lineterminator="\n")
    write_bytes(text.encode(), path)


def write_bytes(data: bytes, path: Path) -> None:
    """A reader sees the old file or the new, never a part."""
    partial = path.with_name(f".{path.name}.{uuid4().hex}.part")
    try:
        with partial.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_own_csv(path: Path) -> "pd.DataFrame":
    """A table of `write_csv`, with its text as it was before."""
    import pandas as pd

    try:
        content = path.read_bytes()
        frame = pd.read_csv(io.BytesIO(content), keep_default_na=False, na_values=[""], dtype={"id": str})
    except ValueError as error:
        raise InputError(
            Problem(str(path), "", f"This table is damaged ({error!s:.80})", "Run the study again.")
        ) from None
    if b"'" not in content:
        return frame
    guard = r"^'(?=\s*[=+\-@])"
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].replace(guard, "", regex=True)
    return frame.set_axis(frame.columns.str.replace(guard, "", regex=True), axis=1)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is not quoted by every Python, and would start a new row.
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
