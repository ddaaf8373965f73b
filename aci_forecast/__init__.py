"""Prediction intervals for any point forecaster that keep their coverage when the data drifts."""

from aci_forecast import _compat, _saved_results, metrics, plugins
from aci_forecast._arrays._compare import compare, plot_comparison
from aci_forecast._arrays._conformalize import conformalize
from aci_forecast._checks import CalibrationWarning
from aci_forecast._registry._lookup import wrap
from aci_forecast._results._result import Result
from aci_forecast._scores import Score
from aci_forecast._streams._calibrator import Calibrator
from aci_forecast._tables._frame import conformalize_frame, frame_result, reorder_points
from aci_forecast.methods import ACI, FACI, SAOCP, SFOGD, AgACI, Auto, ConformalPI, Method, Split

__version__ = "0.3.0"

__all__ = [
    "ACI",
    "FACI",
    "SAOCP",
    "SFOGD",
    "AgACI",
    "Auto",
    "CalibrationWarning",
    "Calibrator",
    "ConformalPI",
    "Method",
    "Result",
    "Score",
    "Split",
    "compare",
    "conformalize",
    "conformalize_frame",
    "frame_result",
    "metrics",
    "plot_comparison",
    "plugins",
    "reorder_points",
    "wrap",
]

_compat.register()
_saved_results.register()
