"""Turn the cells of a column into numbers, flags, dates or text, as people type them."""

import datetime as dt
import re
import unicodedata
from numbers import Real
from typing import Any

import pandas as pd

#: How text starts that a spreadsheet would take for a formula.
FORMULA = r"[=+\-@\t\r]"

_MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "?"}
_MISSING |= {"na", "n/a", "#n/a", "<na>", "nan", "null", "none"}
_FLAGS = {"true": True, "false": False, "yes": True, "no": False}
_ENDLESS = ("inf", "infinity")
_SHAPE = (
    r"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{1} ']\d{{3}})+)(?:[{0}]\d*)?|[{0}]\d+)(?:[eE][-+]?\d+)?"
)
_STYLES = {".": re.compile(_SHAPE.format(".", ",")), ",": re.compile(_SHAPE.format(",", "."))}
_CODE = re.compile(r"0\d+|\d{16,}")  # Such digits are a label, which a number would change.
_UNLIKE_DATES = r"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b"
_SERIAL_DAYS, _SERIAL_START = (30_000, 60_000), "1899-12-30"  # The years 1982 to 2064.
_SAMPLE = 2000  # Distinct cells that show how numbers are written.


class Cells:
    """A column, as its distinct cells."""

    def __init__(self, column: pd.Series) -> None:
        self._index, self.name = column.index, column.name
        self._codes, distinct = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
        self._values = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]

    def _column(self, values: Any, dtype: Any = object) -> pd.Series:
        return pd.Series(pd.array(values, dtype)[self._codes], self._index, dtype)

    def marks(self) -> tuple[set[str], str | None]:
        """Return the decimal marks that some cell must have, and a cell that could have either."""
        sure, unsure = set(), None
        sample = self._values[:: 1 + len(self._values) // _SAMPLE]
        texts = [_figure(cell) for cell in sample if not _is_missing(cell)]
        fits = [
            [m for m in _STYLES if isinstance(t, str) and _STYLES[m].fullmatch(t)] for t in texts
        ]
        if 2 * sum(map(bool, fits)) > len(fits):
            sure = {own[0] for own in fits if len(own) == 1}
            both = (t for t, own in zip(texts, fits, strict=True) if len(own) == 2)
            unsure = next((text for text in both if {*text} & {*".,"}), None)
        return sure, unsure

    def text(self) -> pd.Series:
        """Return labels. A spreadsheet's 7.0 is "7", and a guard against formulas is taken off."""

        def label(cell: Any) -> str | None:
            text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
            text = re.sub(f"^'(?={FORMULA})", "", text).replace("\N{NO-BREAK SPACE}", " ")
            return unicodedata.normalize("NFC", text) or None

        return self._column(list(map(label, self._values)))

    def values(self, decimal: str, is_read: bool, may_be_read: bool) -> pd.Series:
        """Return numbers or flags if most cells are. What is neither stays, to be pointed at.

        A column that is not read is converted only if it would be written as it came.
        """
        found = [_value(cell, decimal) for cell in self._values]
        known = [value for value in found if value is not None]
        kinds = [isinstance(value, Real) for value in known]
        if not (is_read or (may_be_read and any(type(value) in (int, float) for value in known))):
            pairs = zip(self._values, found, strict=True)
            if any(isinstance(c, str) and c != ("" if v is None else str(v)) for c, v in pairs):
                return self.text()
        if known and all(isinstance(value, bool) for value in known):
            return self._column(found, "boolean")
        if all(kinds):
            is_whole = known and all(isinstance(value, int) for value in known)
            return self._column(found, "Int64" if is_whole else float)
        if all(isinstance(value, dt.date) for value in known) or 2 * sum(kinds) > len(kinds):
            return self._column(found)
        return self.text()

    def times(self, order: str | None) -> pd.Series:
        """Return whole numbers, dates or text. With an ``order``, 01/02/2024 becomes 2024-02-01."""
        found = [None if _is_missing(cell) else cell for cell in self._values]
        known = [str(cell) for cell in found if cell is not None]
        if all(re.fullmatch(r"-?\d{1,18}(\.0*)?", cell) for cell in known):
            whole = [None if cell is None else int(str(cell).split(".")[0]) for cell in found]
            return self._column(whole, "Int64")

        def rewritten(match: re.Match[str]) -> str:
            day, month = match.group(1, 2) if order == "dmy" else match.group(2, 1)
            year = match[3] if len(match[3]) == 4 else dt.datetime.strptime(match[3], "%y").year
            return f"{year}-{month:0>2}-{day:0>2}"

        if order:
            found = [
                re.sub(_UNLIKE_DATES, rewritten, c) if isinstance(c, str) else c for c in found
            ]
        return self._column(found)


def are_serial_days(column: pd.Series) -> bool:
    """Tell the numbers that a spreadsheet keeps its dates as."""
    return column.dtype == "Int64" and bool(column.dropna().between(*_SERIAL_DAYS).all())


def from_serial_days(column: pd.Series) -> pd.Series:
    """Return those numbers as dates."""
    return pd.to_datetime(column.astype(float), unit="D", origin=_SERIAL_START)


def is_number(cell: Any) -> bool:
    """Tell a cell that is a number in either style."""
    return any(isinstance(_value(cell, mark), Real) for mark in _STYLES)


def _is_missing(cell: Any) -> bool:
    return cell.strip().casefold() in _MISSING if isinstance(cell, str) else bool(pd.isna(cell))


def _figure(cell: Any) -> Any:
    """Return text with plain digits, spaces and signs, and without a currency."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        cell = cell.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return cell.strip(" $€£")


def _value(cell: Any, decimal: str) -> Any:
    if _is_missing(cell):
        return None
    if not isinstance(text := _figure(cell), str):
        return cell
    if _CODE.fullmatch(text):
        return cell
    if not _STYLES[decimal].fullmatch(text):
        return (
            float(text) if text.lower().lstrip("+-") in _ENDLESS else _FLAGS.get(text.lower(), cell)
        )
    if decimal == "," or not text.replace(".", "").isdigit():
        text = re.sub(r"[ '.]" if decimal == "," else r"[ ',]", "", text).replace(",", ".")
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 19 else float(text)
