"""The copy in torch of ``aci_forecast/_auto/_network.py``, its loss, and the loop that fits it."""

import numpy as np
import torch
from scipy.stats import norm
from torch import nn

from aci_forecast._auto._distribution import NORMAL, TAILS
from aci_forecast._auto._network import INPUTS, SHIFT, SUM_UNIT, WEIGHTS, WIDTHS

ACTIVATION_UNIT = SUM_UNIT >> SHIFT
BATCH = 4096
RATE, RESUMING_RATE, DECAY = 0.004, 0.0002, 0.04
#: Beyond so many scales an error counts no more, or outliers would decide the fit.
FARTHEST = 10.0
#: The price of a change of width from one origin to the next. It levels off for real jumps.
JITTER, JUMP = 0.09, 10.0
#: In units, how far a lower bound is to keep below a floor that values often lie on.
MARGIN = 0.35

_TAILS = torch.tensor(TAILS)
#: Each knot's pinball loss is put on the scale of a normal's, and the usual levels count most.
_WEIGHTS = torch.tensor(
    np.array([0.25, 0.4, 0.6, 1, 1, 1, 0.6, 0.2]) / norm.pdf(norm.ppf(TAILS)) / 10
).float()


def _positive(x):
    x = nn.functional.hardtanh(1 + x / 16, 1 - 15 / 16, 1 + 6 / 16)
    return x.square().square().square().square()


class Network(nn.Module):
    def __init__(self, rows, ignored=()):
        super().__init__()
        x = torch.tensor(rows["x"][:: len(rows) // 200_000 + 1].astype("f4"))
        # A group of features that is absent is 0, and the product skips it. So those keep their 0.
        self.mean = x.mean(0) * (torch.arange(x.shape[1]) < INPUTS["history"] + INPUTS["step"])
        present = (x != 0).sum(0).clamp(min=x.shape[0] / 10)
        self.gain = 1 / (
            ((x - self.mean) ** 2).sum(0) / torch.where(self.mean != 0, len(x), present)
        ).sqrt().clamp(min=200)
        self.gain[list(ignored)] = 0
        self.layers = nn.ModuleList(map(nn.Linear, (x.shape[1], *WIDTHS), WIDTHS))
        with torch.no_grad():
            self.layers[-1].weight *= 0.1
            self.layers[-1].bias[:] = 0
            self.layers[-1].bias[24:32] = -1
            self.layers[-1].bias[32:] = torch.tensor(np.log(np.diff(NORMAL, prepend=-0.1))).repeat(
                2
            )

    def forward(self, rows):
        """Return the ``(side, knot, row)`` quantiles."""
        x = rows["x"].sub(self.mean).mul_(self.gain)
        with torch.autocast("cpu"):  # Four times as fast, and precise enough to learn by.
            for layer in self.layers[:-1]:
                x = nn.functional.hardtanh(layer(x), 0, 2**15 / ACTIVATION_UNIT)
            x = self.layers[-1].weight @ x.T
        of_sizes, of_centres, of_band, own = _positive(x + self.layers[-1].bias[:, None]).split(
            [16, 8, 8, 16]
        )
        scale = (of_sizes * rows["sizes"]).sum(0) / of_sizes.sum(0)
        gaps = scale * own.view(2, 8, -1) + of_band * rows["band_gaps"].view(2, 8, -1)
        centre = (of_centres * rows["centres"]).sum(0) / of_centres.sum(0)
        return (centre + _CLIMB @ gaps.view(16, -1)).view(2, 8, -1)

    def arrays(self):
        """Return the weights as the product reads them: whole numbers, with the inputs in pairs."""
        weights, biases = (
            [getattr(layer, name).detach().double() for layer in self.layers]
            for name in ("weight", "bias")
        )
        first = (SUM_UNIT * weights[0] * self.gain).round()
        biases[0] -= first @ self.mean.double() / SUM_UNIT
        found = dict(zip(INPUTS, first.split(list(INPUTS.values()), 1), strict=True))
        found |= {
            name: w * SUM_UNIT / ACTIVATION_UNIT
            for name, w in zip(("second", "third"), weights[1:], strict=True)
        }
        found = {name: w.view(len(w), -1, 2).transpose(0, 1) for name, w in found.items()}
        found |= {
            f"{name}_bias": SUM_UNIT * b
            for name, b in zip(("first", "second", "third"), biases, strict=True)
        }
        return {name: w.round().numpy().astype(WEIGHTS[name].base) for name, w in found.items()}

    @torch.no_grad()
    def read(self, arrays):
        """Undo `arrays`."""
        whole = {name: torch.from_numpy(values).double() for name, values in arrays.items()}
        first, second, third = (
            torch.cat([whole[name] for name in names]).transpose(0, 1).flatten(1) / SUM_UNIT
            for names in (INPUTS, ["second"], ["third"])
        )
        weights = first / self.gain, second * ACTIVATION_UNIT, third * ACTIVATION_UNIT
        for layer, weight, name in zip(
            self.layers, weights, ("first", "second", "third"), strict=True
        ):
            layer.weight[:], layer.bias[:] = weight, whole[f"{name}_bias"] / SUM_UNIT
        self.layers[0].bias += first @ self.mean.double()

    @torch.no_grad()
    def keep_in_range(self):
        """Clip the weights to what 16 bits hold."""
        for layer, gain in zip(self.layers, (self.gain, *[1 / ACTIVATION_UNIT] * 2), strict=True):
            limit = (2**15 - 1) / SUM_UNIT / gain
            layer.weight.clamp_(-limit, limit)


# From gaps to quantiles. The first gap of each side moves the median, and so all of them.
_CLIMB = torch.block_diag(-torch.ones(8, 8).tril(), torch.ones(8, 8).tril())
_CLIMB[:, 0], _CLIMB[:, 8] = -1, 1


def tensors(rows):
    """Return the features as ``(row, feature)``, and the rest with rows on the last axis."""
    found = {"x": torch.from_numpy(rows["x"].astype("f4"))}
    for name in ("sizes", "centres", "band_gaps", "error", "floor", "change_of_unit"):
        found[name] = (
            torch.from_numpy(rows[name].reshape(len(rows), -1).copy())
            .float()
            .T.contiguous()
            .squeeze(0)
        )
    return found


def pinball(quantiles, rows):
    """Return each row's weighted pinball loss."""
    lower, upper = quantiles
    # The product stops a lower bound at the floor. An upper one must stay free to leave it.
    # Missing a value on the floor by a hair costs no pinball loss, but is a miss all the same.
    on_floor = MARGIN * (rows["error"] < rows["floor"] + 1e-3)
    lower = lower + on_floor * (_TAILS < 0.3)[:, None]
    below, above = (
        (lower - rows["floor"]).relu() + (rows["floor"] - rows["error"]),
        rows["error"] - upper,
    )
    return _WEIGHTS @ (below.relu() + above.relu()) - (_WEIGHTS * _TAILS) @ (below + above)


@torch.no_grad()
def scale_of(quantiles, rows):
    """Return about the mean size of the errors that the quantiles expect."""
    scale = (quantiles[1, 3:7] - quantiles[0, 3:7]).mean(0) / 4.5
    return torch.maximum(scale, (rows["error"] - quantiles[0, 0]).abs() / FARTHEST) + 0.03


def loss(network, rows):
    """Return the mean loss in the predicted scale, so that narrow and wide count alike."""
    quantiles = network(rows)
    scale = scale_of(quantiles, rows)
    # Rows come in pairs. Where those are one origin apart, a change of width has a price.
    widths, change = (quantiles[1, 4] - quantiles[0, 4]).view(-1, 2), rows["change_of_unit"][1::2]
    before, after = widths[:, 0] + 0.1, widths[:, 1] * change + 0.1
    moved = 1 - 1 / (1 + JUMP * (after - before).abs() / (after + before))
    return (pinball(quantiles, rows) / scale).mean() + JITTER * (moved * (change > 0)).mean()


def descend(network, rows, optimisers, steps, rng):
    raw = rows.view(("V", 2 * rows.itemsize))  # NumPy gathers plain bytes many times faster.
    rates = [optimiser.param_groups[0]["lr"] for optimiser in optimisers]
    for step in range(steps):
        network.zero_grad()
        loss(
            network, tensors(raw.take(rng.integers(len(raw), size=BATCH // 2)).view(rows.dtype))
        ).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser, rate in zip(optimisers, rates, strict=True):
            optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 100, 1 - step / steps)
            optimiser.step()
        network.keep_in_range()


def fit(rows, steps, ignored=(), seed=0, start=None):
    """Return a network that is fitted in so many steps, without the ``ignored`` features."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # More gain little on so small a network, and would change its digits.
    torch.set_flush_denormal(True)
    rng, network = np.random.default_rng(seed), Network(rows, ignored)
    if start is not None:
        network.read(start)
    weights, biases = (
        [getattr(layer, name) for layer in network.layers] for name in ("weight", "bias")
    )
    optimisers = [
        torch.optim.Muon(weights, RATE, DECAY, ns_steps=3, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(biases, RATE),
    ]
    descend(network, rows, optimisers, steps, rng)
    return network


def resume(arrays, rows, steps):
    """Return the product's weights after some more, smaller steps from others."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = Network(rows)
    network.read(arrays)
    optimiser = torch.optim.Adam(network.parameters(), RESUMING_RATE)
    descend(network, rows, [optimiser], steps, np.random.default_rng(0))
    return network.arrays()
