"""Open CSV, Excel and Parquet files as tables of cells, within the limits of size."""

import csv
import io
import zipfile
from collections import Counter
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

MOST_BYTES = 500_000_000  # Of a text file, or of a workbook once unpacked.
MOST_ROWS = 20_000_000  # Of a Parquet file.
_HEAD = 200  # Lines that show the separator.
_SEPARATORS = "\t;|,"  # If two fit alike, the commas are decimal.
_PARQUET, _WORKBOOKS = b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def parquet() -> Any:
    """Return pyarrow's module for Parquet."""
    try:
        return import_module("pyarrow.parquet")
    except ImportError:
        raise ValueError("Parquet needs pyarrow: pip install 'aci-forecast[parquet]'.") from None


def kind_of(path: Path) -> str:
    """Tell by its first bytes whether a file is "parquet", "excel" or "text"."""
    if path.exists() and not path.is_file():
        raise ValueError("It is no regular file.")
    with path.open("rb") as file:
        start = file.read(4)
    if not start:
        raise ValueError("The file is empty.")
    return "parquet" if start == _PARQUET else "excel" if start in _WORKBOOKS else "text"


def typed(path: Path) -> pd.DataFrame:
    """Return a Parquet file's table, with any index that pandas has saved as columns."""
    file = parquet().ParquetFile(path)
    if (rows := file.metadata.num_rows) > MOST_ROWS:
        raise ValueError(_too_large(f"{rows:,} rows", f"{MOST_ROWS:,}"))
    table = file.read().to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
    counters = [c for c in table if c.startswith("__index_level") and table[c].dtype.kind == "i"]
    return table.drop(columns=counters).set_axis(pd.RangeIndex(1, rows + 1))


def sheet(path: Path, name: str | None) -> pd.DataFrame:
    """Return the cells of the sheet that is named, or of the only one that has any."""
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    _require_small(size)
    with pd.ExcelFile(path, engine="calamine") as book:
        names = [name] if name in book.sheet_names else book.sheet_names
        sheets = book.parse(names, header=None, dtype=object, keep_default_na=False)
    filled = {name: cells for name, cells in sheets.items() if not cells.empty}
    # Notes and covers are no tables.
    tables = {name: cells for name, cells in filled.items() if min(cells.shape) > 1} or filled
    if len(tables) != 1:
        found = f"It has the sheets {list(tables)}. Name one, as with --sheet."
        raise ValueError(found if tables else "The workbook is empty.")
    return next(iter(tables.values()))


def lines(path: Path, encoding: str | None) -> tuple[pd.DataFrame, str]:
    """Return a text file's cells, a row for each line, and its separator."""
    _require_small(path.stat().st_size)
    text = _decoded(path.read_bytes(), encoding).removeprefix("\ufeff").replace("\0", "")
    head = list(islice(io.StringIO(text[:1_000_000], newline=""), _HEAD))
    widths = {
        mark: Counter(map(len, csv.reader(head, delimiter=mark, skipinitialspace=True)))
        for mark in _SEPARATORS
    }
    fits = {mark: max(n * (width > 1) for width, n in own.items()) for mark, own in widths.items()}
    separator = max(fits, key=fits.__getitem__)
    how = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    names = range(max(widths[separator]))
    return pd.read_csv(io.StringIO(text), sep=separator, names=names, **how), separator


def _decoded(data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding must name an encoding, got {encoding!r}.") from None
    except UnicodeDecodeError as error:
        from charset_normalizer import from_bytes

        found = [] if encoding else list(from_bytes(data))
        if not found:
            raise ValueError(f"It is not text in {error.encoding}. Pass its --encoding.") from None
    # A few accents fit many code pages alike, of which Windows' western one is the most common.
    best = [own for own in found if own.chaos <= found[0].chaos]
    return str(next((own for own in best if "cp1252" in own.could_be_from_charset), found[0]))


def _require_small(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(_too_large(f"{size / 1e6:,.0f} MB", f"{MOST_BYTES / 1e6:,.0f} MB"))


def _too_large(size: str, limit: str) -> str:
    return f"It holds {size}, and the limit is {limit}. Split it by series, or use the library."
