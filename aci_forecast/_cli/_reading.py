"""Read a file as the table that its author meant, indexed by the file's own row numbers."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from aci_forecast import _checks
from aci_forecast._calendar._times import looks_like_time
from aci_forecast._cli import _cells, _files
from aci_forecast._tables import _names
from aci_forecast._tables._names import plain
from aci_forecast._tables._roles import listed

_TOP = 30  # Rows among which the header lies.
_TOTAL = re.compile(r"(grand_|sub_?)?(totals?|sum):?")
_TIMES = ("ds", *_names.ALIASES["time_col", "ds"], "target_end_date")
_IDS = ("unique_id", *_names.ALIASES["id_col", "unique_id"], "location", "output_type_id")


def read(path: Path, options: Mapping[str, Any]) -> pd.DataFrame:
    """Return a file's table, given the command's options. Any error names the file."""
    try:
        kind = _files.kind_of(path)
        if kind == "parquet":
            return _files.typed(path)
        if kind == "excel":
            return _table(_files.sheet(path, options.get("sheet")), "", path, options)
        return _table(*_files.lines(path, options.get("encoding")), path, options)
    except (OSError, MemoryError, _checks.CalibrationWarning):
        raise
    except Exception as error:  # Each reader has errors of its own for a damaged file.
        raise ValueError(f"Cannot read {path}. {error}") from error


def match_labels(tables: list[pd.DataFrame]) -> None:
    """Turn whole numbers into text, in place, where another file has that column as text."""
    kinds = pd.api.types
    text = {plain(c) for t in tables for c in t if kinds.is_string_dtype(t[c].iloc[:100].dropna())}
    for table in tables:
        for name in table:
            if plain(name) in text - {*_TIMES, "cutoff", "y"} and table[name].dtype.kind in "iu":
                table[name] = table[name].astype("category").cat.rename_categories(str)


def _table(
    grid: pd.DataFrame, separator: str, path: Path, options: Mapping[str, Any]
) -> pd.DataFrame:
    times = [plain(options["time_col"])] if "time_col" in options else list(_TIMES)
    grid.index += 1
    header = _header(grid.head(_TOP), times)
    names, body = grid.loc[header].map(lambda cell: str(cell).strip()), grid.loc[header + 1 :]
    kept = [i for i, name in names.items() if name or (body[i] != "").any()]
    body = body[kept].set_axis([names[i] or f"Unnamed: {i}" for i in kept], axis=1)
    if body.columns.has_duplicates:
        raise ValueError(
            f"It has two columns named {body.columns[body.columns.duplicated()][0]!r}."
        )
    dated = [name for time in times for name in body if plain(name) == time]
    dated = dated[:1] or _names.matching(_names.SAVED_INDEX, body.columns[:1])
    body = _without_remarks(body, (dated or body.columns)[0], bool(dated), path)
    if body.empty:
        raise ValueError("It has no rows below its header.")
    dated += [c for c in body if plain(c) == plain(options.get("cutoff_col", "cutoff"))]
    dated += _names.matching(_names.ORIGINS, body.columns.difference(dated))
    labels = {*_IDS, *map(plain, listed(options.get("id_col")))}
    columns = {name: _cells.Cells(body[name]) for name in body}
    numeric = [
        own for name, own in columns.items() if name not in dated and plain(name) not in labels
    ]
    marks = _decimal_marks(numeric, separator, options.get("decimal"))
    table = pd.DataFrame(
        {
            name: own.times(options.get("dates"))
            if name in dated
            else own.values(marks[name])
            if name in marks
            else own.text()
            for name, own in columns.items()
        }
    )
    if dated and all(_cells.are_serial_days(table[name]) for name in dated):
        _checks.warn(f"The times of {path} were read as a spreadsheet's numbers for dates.")
        table[dated] = table[dated].apply(_cells.from_serial_days)
    return table


def _header(top: pd.DataFrame, times: list[str]) -> int:
    """Return the row with the most names that comes before the data, and is not a title."""
    ranks = {}
    for number, row in top.iterrows():
        cells = [cell for cell in row if str(cell).strip()]
        words = [cell for cell in cells if not (_cells.is_number(cell) or looks_like_time(cell))]
        is_data = any(map(looks_like_time, cells)) or not words
        ranks[number] = (not is_data, bool({*map(plain, words)} & {*times}), len(cells), len(words))
    return max(ranks, key=ranks.__getitem__)


def _without_remarks(body: pd.DataFrame, name: Any, is_time: bool, path: Path) -> pd.DataFrame:
    """Drop empty rows and, with a word, those of units, totals, notes and repeated headers."""
    first = body[name].astype("category")
    is_odd = [not re.search(r"\d" if is_time else r"\S", str(c)) for c in first.cat.categories]
    empty, remarks = [], []
    for number, *row in body[first.isin(first.cat.categories[is_odd])].itertuples():
        cells = [cell for cell in row if str(cell).strip()]
        is_header = [*map(plain, row)] == [*map(plain, body.columns)]
        is_total = any(_TOTAL.fullmatch(plain(cell)) for cell in cells)
        if not cells:
            empty.append(number)
        elif is_header or is_total or not any(map(_cells.is_number, cells)):
            remarks.append(number)
    if remarks:
        more = f" and {len(remarks) - 1:,} more" * (len(remarks) > 1)
        _checks.warn(f"Row {remarks[0]}{more} of {path} was left out, as it is not for any time.")
    return body.drop(index=empty + remarks)


def _decimal_marks(
    columns: list[_cells.Cells], separator: str, given: str | None
) -> dict[Any, str]:
    """Return each column's decimal mark: that which its own cells show, or else the file's."""
    if given:
        return {column.name: given for column in columns}
    shown = {column.name: column.marks() for column in columns}
    of_file, marks = set().union(*(sure for sure, _ in shown.values())), {}
    for name, (sure, unsure) in shown.items():
        # Commas that separate cells are no decimal marks.
        usual = {"."} if separator == "," and "." in (unsure or "") else set()
        found = sure or (of_file if len(of_file) == 1 else usual)
        if len(found) > 1 or (unsure and not found):
            cause = (
                "both decimal points and commas" if found else f"{unsure}, which has two readings"
            )
            raise ValueError(f"Column {name!r} has {cause}. Pass --decimal . or --decimal ,")
        marks[name] = next(iter(found), ".")
    return marks
