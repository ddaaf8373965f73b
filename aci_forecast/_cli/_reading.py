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
_LABELS = ("id_col", "pool", "groups")
_VALUES = ("y", *_names.ALIASES["target_col", "y"], "value", "oracle_value", "quantile")
_IDS = ("unique_id", *_names.ALIASES["id_col", "unique_id"], "location", "output_type_id")


def read(path: Path, sheet: str | None, options: Mapping[str, Any]) -> pd.DataFrame:
    """Return a file's table, given the command's options. Any error names the file."""
    try:
        kind = _files.kind_of(path)
        if kind == "parquet":
            return _files.typed(path)
        if kind == "excel":
            return _table(_files.sheet(path, sheet), "", path, options)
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
            kind, is_label = (
                table[name].dtype.kind,
                plain(name) in text - {*_TIMES, *_VALUES, "cutoff"},
            )
            if is_label and kind in "iuf" and (table[name].dropna().to_numpy(float) % 1 == 0).all():
                labels = table[name].astype("category")
                table[name] = labels.cat.rename_categories(lambda label: str(int(label)))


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
    labels = {*_IDS, *(plain(n) for role in _LABELS for n in listed(options.get(role)))}
    columns = {name: _cells.Cells(body[name]) for name in body}
    numeric = [
        own for name, own in columns.items() if name not in dated and plain(name) not in labels
    ]
    marks = _decimal_marks(numeric, separator, options.get("decimal"))
    table = pd.DataFrame(
        {
            name: own.times(options.get("dates"))
            if name in dated
            else own.values(marks[name], *_use(name, options))
            if name in marks
            else own.text()
            for name, own in columns.items()
        }
    )
    if dated and all(_cells.are_serial_days(table[name]) for name in dated):
        _checks.warn(f"The times of {path} were read as a spreadsheet's numbers for dates.")
        table[dated] = table[dated].apply(_cells.from_serial_days)
    return table


def _use(name: str, options: Mapping[str, Any]) -> tuple[bool, bool]:
    """Tell whether the library reads a column, and whether it would if that holds numbers."""
    named = {plain(own) for value in options.values() for own in listed(value)}
    is_read = plain(name) in {*named, *_VALUES} or bool(_names.bound_of(name))
    return is_read, "models" not in options or bool(_names.STEPS.fullmatch(plain(name)))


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
    """Return each column's decimal mark, by its own cells, or the file's, or as ``given``."""
    shown = {column.name: column.marks() for column in columns}
    of_file, marks = set().union(*(sure for sure, _ in shown.values())), {}
    for name, (sure, unsure) in shown.items():
        # Commas that separate cells are no decimal marks.
        usual = {"."} if separator == "," and "." in (unsure or "") else set()
        found = sure or (of_file if len(of_file) == 1 else usual)
        if given and len(sure or of_file) != 1:
            found = {given}
        if len(found) > 1 or (unsure and not found):
            cause = (
                "both decimal points and commas" if found else f"{unsure}, which has two readings"
            )
            raise ValueError(f"Column {name!r} has {cause}. Pass --decimal . or --decimal ,")
        marks[name] = next(iter(found), ".")
    return marks
