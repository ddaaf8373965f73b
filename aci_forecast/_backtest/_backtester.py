"""The one backtester, which every wrapper is built on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from aci_forecast._backtest import _rolling, _saving
from aci_forecast._backtest._backtest import Backtest
from aci_forecast._backtest._calibration import Calibration
from aci_forecast._backtest._forecaster import Forecaster, Origin
from aci_forecast._backtest._in_sample import WalkForward
from aci_forecast._backtest._layout import with_inputs
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._observations import Observations
from aci_forecast._backtest._origins import OriginGrid
from aci_forecast._backtest._settings import Settings
from aci_forecast._backtest._track import Track
from aci_forecast._calendar._regular import Calendar
from aci_forecast._types import Ints


class Backtester(Settings):
    """Chooses a wrapper's origins, keeps its ledger, calibrates, and saves its state.

    If the series have labels and arrive bit by bit, `begin` does all of that. If each call brings
    whole series, use `origins`, `backtest`, `calibrate` and `issue` in turn.

    Parameters
    ----------
    method, coverage, warmup, symmetric, score, target, quantiles, counts, total_every
        As in `aci_forecast.conformalize`.
    groups, spread : str or callable, optional
        A *rule*: a column of X, an attribute of the time index, or a function of that index.
    covariates : rule or list of rules, optional
    limits : (low, high), optional
        Each is None, a number, a rule, or "last" for the last observation before the origin.
    pool : bool, str, mapping or sequence, default False
        All series, or those that share a label: that of an index level, or one for each series.
    issue_times : str or callable, optional
        When the user forecasts, such as "11:00", "Monday" or "Mon-Fri 11:00 Europe/Berlin", or a
        function that flags those times in an index. Only these origins are backtested and scored.
    gap : int, default 0
        How many steps lie between an origin and the first step that is wanted.
    calibration_window : int, optional
        How many origins `begin` goes back.
    min_scores : int, optional
        How many scores to gather before a first interval, if that is more than usual.
    n_jobs : int, optional
        Processes for the origins that are fitted one by one. That needs joblib.
    said : list, optional
        The notes that the user has been given once. It is added to, and can be saved.

    Attributes
    ----------
    FORMAT : int
        The version of the state that wrappers save.
    rules : dict
        The options that are rules, by their names, with "limits[0]" and "limits[1]".

    Examples
    --------
    >>> from aci_forecast.plugins import Forecaster, Ledger, Observations
    >>> class Naive(Forecaster):
    ...     steps = (1,)
    ...
    ...     def backtest(self, data, origins):
    ...         last = data.y[:, :, None, :, None]
    ...         return {i: Ledger(at, last[i, at - 1]) for i, at in origins.items()}
    >>> backtester = Backtester(method="split", coverage=0.8)
    >>> backtester.begin(Naive(), Observations.read(range(50))).predict().to_frame()
        forecast  lo-80  hi-80
    50      49.0   48.0   50.0
    """

    FORMAT = _saving.FORMAT

    def begin(
        self, forecaster: Forecaster, data: Observations, fitted: Sequence[Origin | None] = ()
    ) -> Backtest:
        """Fit the base at each series' end, and leave earlier origins until they are needed.

        It raises the base's error if that fails for all series. The models of any ``fitted``
        origins are taken over instead of being fitted again.
        """
        backtest = Backtest(self, forecaster, data, data.last, [None] * len(data.keys))
        backtest._open(fitted)
        return backtest

    def walk_forward(self, forecaster: Forecaster, beside: Backtest) -> WalkForward:
        """Return a backtest of another's data from every origin, given a base of one step.

        Its ``in_sample(steps, later)`` answers as a `Prediction` does, for observed times.
        """
        single: Any = self._given | {
            "gap": 0,
            "issue_times": None,
            "target": "step",
            "total_every": None,
        }
        settings, data = Settings(**single), beside.data
        walk = WalkForward(settings, forecaster, data, data.last, [None] * len(data.keys))
        walk.issued = {} if self.gap else beside.issued
        walk._open(())
        return walk

    def origins(
        self,
        calendar: Calendar,
        possible: range,
        horizon: int,
        stride: int = 1,
        start: int | None = None,
    ) -> OriginGrid:
        """Return the origins of one series, and the rules that choose among them.

        Parameters
        ----------
        calendar : Calendar
        possible : range
            The origins at which the base can forecast.
        horizon : int
            How many steps follow the gap.
        stride : int, default 1
            The distance between calibration origins, unless there are issue times.
        start : int, optional
            The first origin that the user asked for.
        """
        return OriginGrid(self, calendar, possible, horizon, stride, start)

    def backtest(
        self, forecaster: Forecaster, data: Any, origins: Mapping[int, Ints]
    ) -> dict[int, Ledger]:
        """Return a batched backtest's ledgers. One whose series fails is empty, with an excuse."""
        return {
            member: found
            if isinstance(found, Ledger)
            else Ledger(excuse=f"The base failed at earlier origins: {found!r}.")
            for member, found in _rolling.batched(forecaster, data, origins).items()
        }

    def calibrate(
        self,
        tracks: Sequence[Track],
        horizon: int,
        *,
        failures: Mapping[Any, Exception] | None = None,
        quiet: bool = False,
    ) -> Calibration:
        """Return the intervals, quantiles and samples of some series.

        Parameters
        ----------
        tracks : sequence of Track
        horizon : int
            How many steps follow the gap.
        failures : mapping, optional
            By name, why other series have no track, to be told along with those refused here.
        quiet : bool, default False
            Whether to drop the warnings.
        """
        return Calibration(self, tracks, horizon, failures=failures, quiet=quiet)

    def issue(self, track: Track) -> Ledger:
        """Return the newest forecast as it is kept once issued, with its rules' numbers."""
        newest = replace(track.ledger.on(track.end), issued=True)
        return with_inputs(self, replace(track, ledger=newest))

    def state(self, backtests: Sequence[Backtest] = ()) -> dict[str, Any]:
        """Return the options and some backtests as plain values, without their forecasters."""
        packed = list(map(_saving.pack, backtests))
        return {"format": self.FORMAT, "options": self._given, "backtests": packed}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> tuple["Backtester", list[Backtest]]:
        """Undo `state`. Each backtest must then be given its ``forecaster`` again."""
        cls.check_format(state["format"])
        backtester = cls(**state["options"])
        return backtester, [_saving.unpack(own, backtester) for own in state["backtests"]]

    check_format = staticmethod(_saving.check_format)
    write = staticmethod(_saving.write)
    read = staticmethod(_saving.read)
