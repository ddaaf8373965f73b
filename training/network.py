"""Auto's network in torch, its loss, and the descent that fits it."""

from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from aci_forecast._auto._distribution import NORMAL, TAILS
from aci_forecast._auto._network import FACTORS, KNOTS, answer
from rows import SOURCES, layout


class Recipe(NamedTuple):
    """The settings of a fit. They were chosen on sources that were held out of it."""

    steps: int = 42_000
    widths: tuple[int, int] = (128, 64)
    rate: float = 0.004
    decay: float = 0.05
    noise: float = 0.3  # On the features of real series, in standard deviations,
    late_noise: float = 0.1  # and on those of a lane that has had tens of errors.
    jitter: float = 1.6  # The price of a small change of width.
    jump: float = 15.0  # A change far beyond one over this costs little more.
    farthest: float = 25.0  # Scales, beyond which an error teaches no more.
    stretch: float = 0.04  # The price of leaving the width to the factors, and not to the sizes.


BATCH = 2048
_MARGIN = 0.3  # By which a lower bound should clear a value on the floor.
_STRETCH = 1.0  # Scales that are added on each side of a point mass.
_REAL = SOURCES.index("real")  # The sources up to this one are real.
_TAILS = torch.tensor(TAILS[1:])
# Each knot's pinball loss counts alike for normal errors, but for the innermost and outermost.
_DENSITIES = [NormalDist().pdf(NormalDist().inv_cdf(tail)) for tail in TAILS[1:]]
_WEIGHTS = torch.tensor([0.4, 0.6, 1, 1, 1, 0.5, 0.12]) / torch.tensor(_DENSITIES) / 9
_NORMAL_GAPS = torch.tensor(np.diff(NORMAL), dtype=torch.float32)[:, None]
_CLIMB = torch.ones(KNOTS, KNOTS).tril()

Batch = dict[str, Tensor]


def tensors(rows: np.ndarray) -> Batch:
    """Return the fields of some rows, with the rows on the last axis."""
    found = {name: torch.from_numpy(rows[name].copy()).float() for name in rows.dtype.names}
    return {
        name: value.t() if name == "inputs" else value.t().contiguous()
        for name, value in found.items()
    }


class Quantiles(NamedTuple):
    """What the network says of each row."""

    median: Tensor
    lower: Tensor  # From the median outward, as is the next.
    upper: Tensor
    factor: Tensor  # The mean of those on the gaps of the central 90%.


class Network(nn.Module):
    """The layers, on features that are standardised by a sample of rows."""

    def __init__(self, sample: np.ndarray, widths: tuple[int, int]) -> None:
        super().__init__()
        inputs, names = tensors(sample)["inputs"], layout()
        self.mean, self.gain = inputs.mean(1, keepdim=True), 1 / (inputs.std(1, keepdim=True) + 0.1)
        sizes = [len(inputs), *widths, len(names.sizes) + len(names.centres) + FACTORS]
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))
        with torch.no_grad():
            last = self.layers[-1]
            last.weight *= 0.1
            last.bias[:], last.bias[len(names.sizes)], last.bias[-4:-2] = 0, 2, -1.5

    def forward(self, rows: Batch, noise: Tensor | float = 0) -> Quantiles:
        """Return the quantiles of some rows' errors."""
        x = (rows["inputs"] - self.mean) * self.gain + noise
        for layer in self.layers:
            x = torch.addmm(layer.bias[:, None], layer.weight, x)
            x = x.clip(-20, 10).exp() if layer is self.layers[-1] else x.relu()
        present = torch.ones(x.shape)
        present[: len(rows["sizes"])], present[-2] = rows["sizes"] >= 0, rows["band"][0] >= 0
        band = rows["band"].view(2, KNOTS, -1)
        found = answer(x * present, rows["sizes"], rows["centres"], band, _NORMAL_GAPS)
        below, above = _CLIMB @ found.gaps
        quantiles = torch.cat([found.median[None], found.median - below, found.median + above])
        pull = found.pull * rows["share"]
        distance = quantiles - rows["atom"]
        quantiles = rows["atom"] + (distance - pull).relu() - (-distance - pull).relu()
        quantiles = torch.where(pull > 0, quantiles, distance + rows["atom"])
        factor = x[-FACTORS:-4].view(2, KNOTS, -1)[:, :4].mean((0, 1))
        return Quantiles(quantiles[0], quantiles[1 : 1 + KNOTS], quantiles[1 + KNOTS :], factor)

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights as the product reads them, for features that are not standardised."""
        weights, biases = ([getattr(layer, n) for layer in self.layers] for n in ("weight", "bias"))
        weights[0] = weights[0] * self.gain.T
        biases[0] = biases[0] - (weights[0] @ self.mean)[:, 0]
        found = {"inputs": np.array(layout().names), "sizes": np.array(layout().size_names)}
        for i, (weight, bias) in enumerate(zip(weights, biases, strict=True)):
            found[f"weight_{i}"], found[f"bias_{i}"] = (
                weight.numpy(force=True),
                bias.numpy(force=True),
            )
        return found


def loss(network: Network, rows: Batch, noise: Tensor, recipe: Recipe) -> Tensor:
    """Return the pinball loss in the predicted scale, so that narrow and wide count alike."""
    median, lower, upper, factor = network(rows, noise)
    error, floor = rows["error"], rows["floor"]
    scale = ((upper - lower)[2:6].mean(0) / 4.5).detach()
    scale = torch.maximum(scale, (error - median.detach()).abs() / recipe.farthest) + 0.02

    # Quantiles are the same on any rising axis. This one is stretched around a point mass, where a
    # miss by a hair would otherwise cost nothing.
    def stretched(values: Tensor) -> Tensor:
        near = (values - rows["atom"]) / (0.15 * scale)
        return values + _STRETCH * scale * (rows["share"] > 0) * near / (1 + near.abs())

    # The product stops a lower bound at the floor. An upper one must stay free to leave it.
    raised = torch.maximum(lower + _MARGIN * scale * (error < floor + 1e-3), floor)
    truth = stretched(error)
    below, above = stretched(raised) - truth, truth - stretched(upper)
    pinball = _WEIGHTS @ (below.relu() + above.relu()) - (_WEIGHTS * _TAILS) @ (below + above)
    pinball = pinball + 0.06 * (truth - stretched(median)).abs()

    # Rows come in pairs. Where those are one origin apart, a change of width has a price.
    widths = ((upper[3] - torch.maximum(lower[3], floor)).abs() + 0.1) * rows["unit"]
    moved = (widths[1::2] - widths[::2]).abs() / (widths[1::2] + widths[::2])
    price = recipe.jitter * (moved / (1 + recipe.jump * moved) * rows["follows"][1::2]).mean()

    # A tiny scale with huge factors fits as well, but goes far astray on rows of a new kind.
    stretch = (factor.log().abs() - 0.4).relu().square().mean()
    return (pinball / scale).mean() + price + recipe.stretch * stretch


def is_late(rows: Batch) -> Tensor:
    """Tell whose lanes have had tens of errors."""
    return rows["inputs"][layout().names.index("errors")] > np.log(30)


def _noise(rows: Batch, recipe: Recipe) -> Tensor:
    size = torch.where(is_late(rows), recipe.late_noise, recipe.noise)
    return size * (rows["source"] <= _REAL)


def fit(rows: np.ndarray, recipe: Recipe, seed: int) -> Network:
    """Return a network that is fitted from scratch."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # More gain little on so small a network, and would change its digits.
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(seed)
    network = Network(rows[:: len(rows) // 100_000 + 1], recipe.widths)
    weights, biases = ([getattr(layer, n) for layer in network.layers] for n in ("weight", "bias"))
    optimisers = [
        torch.optim.Muon(
            weights, recipe.rate, recipe.decay, ns_steps=3, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.Adam(biases, recipe.rate),
    ]
    # Both rows of a pair get the same noise, which would otherwise be taken for jitter.
    noises = torch.randn(61, BATCH // 2, len(network.mean)).repeat_interleave(2, 1)
    pairs = rows.view(("V", 2 * rows.itemsize))  # NumPy gathers plain bytes many times faster.
    for step in range(recipe.steps):
        batch = tensors(pairs.take(rng.integers(len(pairs), size=BATCH // 2)).view(rows.dtype))
        noise = noises[step % len(noises)].t() * _noise(batch, recipe)
        network.zero_grad()
        loss(network, batch, noise, recipe).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = recipe.rate * min(
                (step + 1) / 100, 1 - step / recipe.steps
            )
            optimiser.step()
    return network
