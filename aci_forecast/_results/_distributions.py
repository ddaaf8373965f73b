"""The questions that a result answers from each forecast's whole distribution."""

from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._distribution import _probabilities
from aci_forecast._distribution._drawing import Sampler
from aci_forecast._engine import _batch
from aci_forecast._inputs._options import Options
from aci_forecast._results._source import Source
from aci_forecast._types import Floats


class Distributions:
    """The part of `Result` that calibrates again, for more quantiles than were asked for."""

    _options: Options
    _source: Source
    _replayable: bool

    def _as_seen(self) -> tuple[Floats, Any]:
        """Return the observations as they were given, and which are censored if any may be."""
        source = self._source
        if source.least is None:
            return _batch.targets(self._options, source, source.y), None
        seen, censored = np.fmin(source.y, source.least), 1.0 * ~np.isnan(source.least)
        y, censored = (_batch.targets(self._options, source, own) for own in (seen, censored))
        return y, (censored > 0) & ~np.isnan(y)

    def cdf(self, x: Any) -> Floats:
        """Return the chance that each observation, or total, is at most ``x``.

        It is the inverse of the calibrated quantiles, and rests only on what was known at each
        origin. A tie counts in full: with ``counts=True``, ``cdf(0)`` is the chance of exactly 0.

        Parameters
        ----------
        x : array_like
            It broadcasts to the forecasts' shape. A pandas object is matched by its labels.

        Returns
        -------
        ndarray in the forecasts' shape
            NaN where there is no interval, and where ``x`` is NaN.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> y = np.random.default_rng(0).normal(size=500)
        >>> result = af.conformalize(y, np.zeros(500), quantiles=[0.75])
        >>> result.cdf(result.quantiles[:, 0])[-3:].round(6)
        array([0.75, 0.75, 0.75])
        """
        return self._answer("x", x, _probabilities.at_most, infinite=True)

    def tail_probability(self) -> Floats:
        """Return the chance of a value as extreme as each observation, on either side.

        It is twice the smaller of the chances of ``y`` or less and of ``y`` or more, and at most 1.
        About 1% of ordinary observations get less than 0.01. A censored one can only be too high.

        Returns
        -------
        ndarray in the forecasts' shape

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> y = np.random.default_rng(0).normal(size=500)
        >>> y[300] = 8
        >>> np.flatnonzero(af.conformalize(y, np.zeros(500)).tail_probability() < 2e-4)
        array([300])
        """
        source, (y, censored) = self._whole(), self._as_seen()
        sides = _probabilities.at_most, _probabilities.at_least
        low, high = _probabilities.answers(self._options, source, y, *sides)
        low = low if censored is None else np.where(censored, 1, low)
        return source.restore(np.minimum(2 * np.minimum(low, high), 1))

    def sample(self, n: int, random_state: Any = None, *, joint: bool = False) -> Floats:
        """Draw paths from each series' last origin that has a forecast.

        Each step follows the distribution of `cdf`, and the steps move together as their past
        errors did. With ``target="total"`` the paths are running totals.

        Parameters
        ----------
        n : int
            How many paths to draw for each series.
        random_state : int or numpy.random.Generator, optional
        joint : bool, default False
            Whether the series move together too, so that paths can be added up across them. Each
            series' own distribution is the same either way.

        Returns
        -------
        ndarray of shape (series, step, n), or (step, n) for a single series
            NaN where there is no interval. A table's series come in the order in which they occur.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> y = np.random.default_rng(0).normal(size=500)
        >>> paths = af.conformalize(y, np.zeros((500, 4))).sample(1000, random_state=0)
        >>> paths.shape, round(paths.sum(axis=0).std())
        ((4, 1000), 2)
        >>> twins = af.conformalize([y, -y], np.zeros((2, 500))).sample(1000, 0, joint=True)
        >>> np.corrcoef(twins[:, 0])[0, 1].round(1).item()
        -1.0
        """
        source, sampler = self._whole(), Sampler(self._options, n, random_state)
        return source.by_series(sampler.latest(source, _checks.flag("joint", joint)))

    def expected_shortage(self, stock: Any) -> Floats:
        """Return by how much each observation, or total, is expected to exceed a stock.

        Parameters
        ----------
        stock : array_like
            It broadcasts to the forecasts' shape. Where it is NaN, nothing is worked out.

        Returns
        -------
        ndarray in the forecasts' shape

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> demand = np.random.default_rng(0).poisson(100, 500)
        >>> result = af.conformalize(demand, np.full(500, 100), counts=True)
        >>> round(result.expected_shortage(50)[-100:].mean(), -1).item()
        50.0
        """
        return self._answer("stock", stock, _probabilities.shortage)

    def fill_rate(self, stock: Any) -> Floats:
        """Return the share of the expected demand that a stock meets, as `expected_shortage` does.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> demand = np.random.default_rng(0).poisson(100, 500)
        >>> result = af.conformalize(demand, np.full(500, 100), counts=True)
        >>> result.fill_rate(50)[-1].round(1).item()
        0.5
        """
        return self._answer("stock", stock, _probabilities.fill_rate)

    def _answer(
        self, name: str, given: Any, question: _probabilities.Question, infinite: bool = False
    ) -> Floats:
        source = self._whole()
        values = np.full(source.forecast.shape, np.nan)
        own = source.restore(values)
        own[...] = _checks.broadcast(name, source.aligned(name, given), own.shape, infinite)
        return source.restore(_probabilities.answers(self._options, source, values, question)[0])

    def _whole(self) -> Source:
        if not self._replayable:
            raise ValueError(
                "This result holds only a part of what its stream has learnt. "
                "Use Calibrator.sample or Calibrator.cdf."
            )
        return self._source
