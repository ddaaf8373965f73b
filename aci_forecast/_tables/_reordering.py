"""One reorder point for each product of a table."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aci_forecast import _checks
from aci_forecast._distribution._probabilities import answers, fill_rate, shortage
from aci_forecast._engine import _batch
from aci_forecast._engine._bounds import whole
from aci_forecast._engine._program import Detail
from aci_forecast._tables import _columns
from aci_forecast._tables._job import Job
from aci_forecast._tables._roles import Header
from aci_forecast._tables._source import TableSource
from aci_forecast._tables._table import Table, as_frame
from aci_forecast._types import Floats, Ints

_LEVELS = 20  # If there are more service levels, so many are calibrated and the rest interpolated.


def reorder_points(job: Job, given: dict[str, Any], terms: dict[str, Any]) -> Any:
    """Return each product's row at its lead time. ``terms`` are numbers or names of columns."""
    frames = {name: as_frame(table, name) for name, table in given.items()}
    named, bare = {role: name for role, name in terms.items() if isinstance(name, str)}, {}
    for kind, frame in frames.items():
        header, is_first = Header(frame, kind), kind == "table"
        found = {role: header.find(role, name, needed=is_first) for role, name in named.items()}
        terms = terms | found if is_first else terms
        # Those columns hold numbers, but no forecasts.
        bare[kind] = frame.drop([*{*found.values()} - {None}]).to_native()
    tables = job.read(**bare)
    table, columns = replace(tables[0], frame=frames["table"]), {}
    for model, source in zip(table.roles.models, job.sources(tables), strict=True):
        rows = _at_lead_time(table, source, terms["lead_time"])
        service = _term(table, "service", terms["service"], rows)
        columns[f"{model}-total"], point = _quantiles(job, source, rows, service)
        columns[f"{model}-reorder-point"] = point
        if terms["stock"] is not None:
            stock = np.full(len(source.y), np.nan)
            stock[rows] = _term(table, "stock", terms["stock"], rows)
            unmet, filled = answers(job.options, source, stock, shortage, fill_rate)
            columns |= {f"{model}-shortage": unmet[rows], f"{model}-fill-rate": filled[rows]}
    frame = nw.maybe_reset_index(table.frame[rows.tolist()])
    return frame.with_columns(_columns.new(frame, *own) for own in columns.items()).to_native()


def _term(table: Table, role: str, given: Any, rows: Ints) -> Floats:
    """Return a term's value for some rows."""
    is_column = isinstance(given, str)
    if not is_column:
        values = np.full(len(rows), _checks.finite(role, given))
    else:
        values = _columns.numbers(table.column(given))[rows]
    wanted, is_right = {
        "lead_time": ("a whole number of steps from 1", (values >= 1) & (values % 1 == 0)),
        "service": ("a level between 0 and 1, such as 0.95", (values > 0) & (values < 1)),
        "stock": ("0 or more", ~(values < 0)),
    }[role]
    if not is_right.all():
        problem = f"must be {wanted}, got {values[is_right.argmin()]:g}."
        if is_column:
            table.refuse(given, rows[is_right.argmin()], problem)
        raise ValueError(f"{role} {problem}")
    return values


def _at_lead_time(table: Table, source: TableSource, lead_time: Any) -> Ints:
    """Return, of each series' latest forecast in the table, the row whose step is its lead time."""
    layout = source.layout
    own = layout.order < len(table.frame)
    rows, origin = layout.order[own], layout.origin[own]
    step, series = np.repeat(layout.step, np.diff(layout.starts))[own], layout.series[rows]
    latest = np.full(series.max(initial=0) + 1, np.iinfo(np.int64).min)
    np.maximum.at(latest, series, origin)
    rows, step, series = (values[origin == latest[series]] for values in (rows, step, series))
    _, first, same = np.unique(series, return_index=True, return_inverse=True)
    lead = _term(table, "lead_time", lead_time, rows[first])
    found = step == lead[same]
    if (lacking := np.bincount(same, found) == 0).any():
        at = lacking.argmax()
        problem = (
            f"the latest forecast must reach the lead time of {lead[at]:g} steps, got "
            f"{step[same == at].tolist()}."
        )
        table.refuse(table.roles.time_col, rows[first[at]], problem)
    return np.sort(rows[found])


def _quantiles(job: Job, source: TableSource, rows: Ints, levels: Floats) -> tuple[Floats, Floats]:
    """Return some rows' total forecasts, and each one's quantile at a level of its own."""
    normal = NormalDist()
    scores, known = np.array([normal.inv_cdf(level) for level in levels]), np.unique(levels)
    if len(known) > _LEVELS:
        known = np.array([normal.cdf(z) for z in np.linspace(min(scores), max(scores), _LEVELS)])
    if not len(known):
        return levels, levels
    options = replace(job.options, quantiles=tuple(known.tolist()), rounds=False)
    issued, doubts = _batch.run(options, source, Detail.BOUNDS, job.threads)
    doubts.warn("Give forecasts from more past cutoffs as backtest=, and observations as history=.")
    place = np.interp(scores, [normal.inv_cdf(level) for level in known], range(len(known)))
    below, above = (issued.quantiles[rows, end(place).astype(int)] for end in (np.floor, np.ceil))
    found = below + place % 1 * (above - below)
    return issued.totals[rows, 1], whole(found) if options.counts else found
