"""The fit's second stage: the weights of a model's own band and of a pool, on more real series.

Simulated bands are right, and simulated pools alike, more often than real ones. No other weight
moves, so intervals without a band or a pool stay as they are.
"""

import numpy as np
import torch

import network
from aci_forecast._auto._network import INPUTS

BATCHES, REPEATS, STEPS, RATE = 2000, 3, 4000, 0.003
ADAPTED = ("band", "pool")
_FIRST = sum(INPUTS.values()) - sum(INPUTS[name] for name in ADAPTED)


def adapt(arrays, rows, real):
    """Return the product's weights after this stage, given the corpus and the real rows."""
    torch.set_num_threads(1)
    model = network.Network(rows)
    model.read(arrays)
    rows = np.concatenate(
        [part[part["x"][::2, _FIRST:].any(axis=1).repeat(2)] for part in (rows, *[real] * REPEATS)]
    )
    weight = model.requires_grad_(False).layers[0].weight.requires_grad_()
    weight.register_hook(lambda gradient: gradient * (torch.arange(weight.shape[1]) >= _FIRST))
    optimiser, rng = torch.optim.Adam([weight], RATE), np.random.default_rng(0)
    network.descend(model, rows, [optimiser], STEPS, rng)
    return arrays | {name: model.arrays()[name] for name in ADAPTED}
