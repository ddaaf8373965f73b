"""The error model's stage of the walk, which runs once per forecast for all levels."""

from aci_forecast._engine import _learners
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._learners import at_level
from aci_forecast._engine._records import Issued, Rows, State
from aci_forecast._errors import _outlook
from aci_forecast._types import Record


@kernel
def predict(
    settings: Record,
    state: State,
    rows: Rows,
    out: Issued,
    row: int,
    lane: int,
    slot: int,
    time: int,
    outlook: Record,
) -> None:
    """Write the outlook of a row."""
    prediction, group, series = state.predictions[slot], rows.group[row], state.lanes[lane].series
    _learners.note_forecast(prediction, rows, row, settings.widest)
    prediction.anchor = rows.anchor[row, 0]
    prediction.spread = at_level(rows.spread, row, settings.widest) if len(rows.spread) else 1.0
    history, evidence = state.histories[series], state.evidence[series, group]
    model = state.models[lane, group]
    _outlook.predict(settings, history, evidence, model, prediction, time, outlook)
    for level in range(out.weights.shape[1]):
        for side in range(out.weights.shape[2]):
            _learners.report_weights(out, row, level, side, model.scale.weights)


@kernel
def learn(
    settings: Record, state: State, rows: Rows, row: int, lane: int, slot: int, outlook: Record
) -> None:
    """Learn from the error of a row: its signed distance from the forecast, in the score's unit."""
    prediction, series = state.predictions[slot], state.lanes[lane].series
    below = at_level(rows.below, row, settings.widest) - prediction.point_below
    above = at_level(rows.above, row, settings.widest) - prediction.point_above
    evidence, model = state.evidence[series, prediction.group], state.models[lane, prediction.group]
    _outlook.learn(settings, evidence, model, prediction, above / 2 - below / 2, outlook)
