"""A distribution with a density, through a grid of calibrated quantiles."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr
from skpro.distributions.base import BaseDistribution

ALPHAS = np.arange(1, 200) / 200  # The levels of the quantiles.
_MASS = ALPHAS[0]  # The probability between two of them, and in each tail.
_REACH = 37  # How many of its scales a tail reaches, at the smallest probability 1 - p can show.
_THINNEST = (
    1e-12  # The scale, relative to the quantiles, that the density takes for a tail of none.
)
_OUTWARD = np.array([-1, 1])


class CalibratedDistribution(BaseDistribution):
    """Uniform between neighbouring quantiles, with exponential tails.

    skpro's ``HistogramQPD`` would do, but takes neither a panel's index nor quantiles that tie.

    Parameters
    ----------
    quantiles : ndarray of shape (row, column, 199)
    tails : ndarray of shape (row, column, 2)
        The scale of the lower and of the upper tail.
    index, columns : pandas.Index
    whole : bool, default False
        Whether `ppf`, and so `sample`, round to whole numbers.
    dependence : tuple of ndarray, optional
        The copula that `sample` follows, from ``Prediction.dependence``.
    """

    whole, dependence = False, None  # A distribution that an earlier release has saved lacks them.
    _tags: ClassVar[dict[str, Any]] = {
        "capabilities:approx": ["pdfnorm"],
        "capabilities:exact": ["mean", "var", "energy", "pdf", "log_pdf", "cdf", "ppf"],
        "distr:measuretype": "continuous",
        "distr:paramtype": "nonparametric",
    }

    def __init__(
        self,
        quantiles: Any,
        tails: Any,
        index: Any = None,
        columns: Any = None,
        whole: bool = False,
        dependence: Any = None,
    ) -> None:
        self.quantiles, self.tails, self.whole = quantiles, tails, whole
        self.dependence = dependence
        self._ends = quantiles[..., [0, -1]]
        self._widths = np.diff(quantiles)
        self._middles = quantiles[..., :-1] + self._widths / 2
        super().__init__(index=index, columns=columns)

    @classmethod
    def through(
        cls, quantiles: Any, limits: Any, index: Any, columns: Any, **more: Any
    ) -> "CalibratedDistribution":
        """Add the tails of a Laplace distribution through the median, cut short by any limits."""
        ends, median = quantiles[..., [0, -1]], quantiles[..., [len(ALPHAS) // 2]]
        room = np.abs(limits - ends)
        tails = np.fmin(np.abs(ends - median) / np.log(0.5 / _MASS), room / _REACH)
        return cls(quantiles, tails, index, columns, **more)

    def _subset_params(self, rowidx: Any, colidx: Any, coerce_scalar: bool = False) -> Any:
        rows, columns = (slice(None) if at is None else at for at in (rowidx, colidx))

        def part(values: Any) -> Any:
            return values[rows, columns] if coerce_scalar else values[rows][:, columns]

        is_joint = self.dependence is not None and not coerce_scalar
        return {
            "quantiles": part(self.quantiles),
            "tails": part(self.tails),
            "whole": self.whole,
            "dependence": tuple(map(part, self.dependence or ())) if is_joint else None,
        }

    def _sample(self, n_samples: int | None = None) -> Any:
        if self.dependence is None:
            return super()._sample(n_samples)
        series, own, shared = self.dependence
        normal, drawn = np.random.standard_normal, []  # skpro draws from NumPy's global state.
        for _ in range(1 if n_samples is None else n_samples):
            scores = (own * normal((series.max() + 1, own.shape[-1]))[series]).sum(-1)
            scores += shared @ normal(shared.shape[-1])
            drawn.append(pd.DataFrame(self._ppf(ndtr(scores)), self.index, self.columns))
        return drawn[0] if n_samples is None else pd.concat(drawn, keys=range(n_samples))

    def _mean(self) -> Any:
        return _MASS * (self._middles.sum(-1) + (self._ends + _OUTWARD * self.tails).sum(-1))

    def _var(self) -> Any:
        mean = self._mean()[..., None]
        body = (self._middles - mean) ** 2 + self._widths**2 / 12
        tails = (self._ends + _OUTWARD * self.tails - mean) ** 2 + self.tails**2
        return _MASS * (body.sum(-1) + tails.sum(-1))

    def _ppf(self, p: Any) -> Any:
        p = np.asarray(p, float)[..., None]
        body = self.quantiles[..., 0] + (
            np.clip((p - ALPHAS[:-1]) / _MASS, 0, 1) * self._widths
        ).sum(-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            depth = np.log(_MASS / np.minimum(np.concatenate([p, 1 - p], -1), _MASS))
            found = body + np.where(self.tails > 0, _OUTWARD * self.tails * depth, 0).sum(-1)
        return np.floor(found + 0.5) if self.whole else found

    def _placed(self, x: Any) -> tuple[Any, Any, Any, Any]:
        """Return x's share of each bin, its depth in each tail, where it lies, and their widths."""
        x = np.asarray(x, float)[..., None]
        size = np.abs(self._ends).max(-1, keepdims=True)
        scale = np.maximum(self.tails, _THINNEST * np.where(size > 0, size, 1))
        depth = np.maximum(_OUTWARD * (x - self._ends), 0) / scale
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.clip((x - self.quantiles[..., :-1]) / self._widths, 0, 1)
        widths = np.concatenate([scale[..., :1], self._widths, scale[..., 1:]], -1)
        piece = (self.quantiles <= x).sum(-1, keepdims=True)
        return np.nan_to_num(share, nan=1), depth, piece, widths

    def _cdf(self, x: Any) -> Any:
        share, depth, _, _ = self._placed(x)
        return _MASS * (share.sum(-1) + np.exp(-depth[..., 0]) + 1 - np.exp(-depth[..., 1]))

    def _log_pdf(self, x: Any) -> Any:
        _, depth, piece, widths = self._placed(x)
        return np.log(_MASS / np.take_along_axis(widths, piece, -1))[..., 0] - depth.sum(-1)

    def _pdf(self, x: Any) -> Any:
        return np.exp(self._log_pdf(x))

    def _energy_x(self, x: Any) -> Any:
        """Return E|X - x|, summed over the columns."""
        share, depth, _, _ = self._placed(x)
        x = np.asarray(x, float)[..., None]
        body = np.abs(self._middles - x) + self._widths * np.minimum(share, 1 - share) ** 2
        tails = np.abs(x - self._ends) + self.tails * (2 * np.exp(-depth) - 1)
        return self._over_columns(_MASS * (body.sum(-1) + tails.sum(-1)))

    def _energy_self(self) -> Any:
        """Return E|X - X'|, which is twice the integral of (2p - 1) times the quantile at p."""
        body = (2 * ALPHAS[:-1] + _MASS - 1) * self._middles + _MASS * self._widths / 6
        tails = _OUTWARD * self._ends * (1 - _MASS) + self.tails * (1 - _MASS / 2)
        return self._over_columns(2 * _MASS * (body.sum(-1) + tails.sum(-1)))

    def _over_columns(self, energy: Any) -> Any:
        return energy.sum(axis=1) if self.ndim else energy
