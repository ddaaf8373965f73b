"""Write a table whole or not at all, so that its text stays text in a spreadsheet."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from aci_forecast._cli import _files
from aci_forecast._cli._cells import FORMULA
from aci_forecast._streams._replacing import replacing

TABLES, PAGES = (".csv", ".tsv", ".parquet", ".xlsx"), (".html", ".htm")
_SHEET_ROWS = 1_048_575  # Below the header.


def check(path: Path | None, kinds: tuple[str, ...], inputs: Iterable[Path]) -> None:
    """Refuse an output before any work is done."""
    if path is None:
        return
    if path.exists() and any(own.exists() and path.samefile(own) for own in inputs):
        raise ValueError(f"The output {path} is an input. Choose another name.")
    if path.suffix.lower() not in kinds:
        raise ValueError(f"The output must end in {', '.join(kinds)}; got {path}.")
    if not path.parent.is_dir():
        raise ValueError(f"The output's folder {path.parent} does not exist.")
    if path.exists() and not path.is_file():
        raise ValueError(f"The output {path} is no regular file.")
    if path.suffix.lower() == ".parquet":
        _files.parquet()


def require_room(path: Path | None, rows: int) -> None:
    """Refuse more rows than a sheet has."""
    if path and path.suffix.lower() == ".xlsx" and rows > _SHEET_ROWS:
        raise ValueError(f"A sheet holds {_SHEET_ROWS:,} rows, not {rows:,}. Write CSV or Parquet.")


@contextmanager
def opened(path: Path | None) -> Iterator[BinaryIO]:
    """Yield a file that takes the path's place once it is whole, or else standard output."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with replacing(path) as file:
            yield file


def table(frame: pd.DataFrame, path: Path | None) -> None:
    """Write a table in the form that its name ends in."""
    kind = path.suffix.lower() if path else ".csv"
    require_room(path, len(frame))
    frame = _with_dates(frame) if kind in (".parquet", ".xlsx") else frame
    with opened(path) as file:
        if kind == ".parquet":
            mixed = [c for c in frame if pd.api.types.infer_dtype(frame[c]).startswith("mixed")]
            frame.astype(dict.fromkeys(mixed, "string")).to_parquet(file, index=False)
        elif kind == ".xlsx":
            _sheet(frame, file)
        else:
            text = [name for name in frame if frame[name].dtype.kind in "OU"]
            frame = frame.assign(**{name: frame[name].map(_guarded) for name in text})
            separator = "\t" if kind == ".tsv" else ","
            frame.rename(columns=_guarded).to_csv(file, sep=separator, index=False)


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with dates in place of the columns of text like 2024-03-01."""
    for name in (name for name in frame if frame[name].dtype == object):
        if frame[name].dropna().astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d").all():
            with suppress(ValueError):
                frame = frame.assign(**{name: pd.to_datetime(frame[name]).dt.date})
    return frame


def _guarded(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and re.match(FORMULA, cell)
    return f"'{cell}" if is_formula and not re.fullmatch(r"[-+][\d.,]*", cell) else cell


def _sheet(frame: pd.DataFrame, file: BinaryIO) -> None:
    # A sheet has no time zones.
    zoned = [name for name in frame if frame[name].dtype.kind == "M" and frame[name].dt.tz]
    with pd.ExcelWriter(file, engine="xlsxwriter") as writer:
        sheet = writer.book.add_worksheet("intervals")
        sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell) if cell[2] else 0)
        frame.astype(dict.fromkeys(zoned, "string")).to_excel(
            writer, sheet_name=sheet.name, index=False
        )
