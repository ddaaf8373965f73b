"""The script that fits Auto's network, run for a moment."""

import numpy as np
import pytest

from support import ROOT, python

pytestmark = pytest.mark.slow

# The product, with weights that were just fitted, against the copy in torch that fitted them.
COMPARISON = """
import numpy as np, torch, cases, network, rows
from aci_forecast._auto import _network

corpus, found = cases.Corpus([], [], {}), []
for seed in range(60):
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        if case := cases._case(rng, *cases._simulated(rng, corpus), counts=False):
            found.append(rows.of_case(rng, case))
found = np.concatenate(found)
recipe = network.Recipe(steps=300)
untrained, fitted = network.Network(found, recipe.widths), network.fit(found, recipe, 0)
_network.fitted().update(fitted.arrays())

plain = found[(found["band"][:, 0] < 0) & (found["share"] == 0)]
plain = plain[((plain["sizes"] >= 0) == (plain["sizes"][0] >= 0)).all(axis=1)][::20]
given, present, names = network.tensors(plain), plain["sizes"][0] >= 0, rows.layout()
answer = _network.predict(
    names._replace(
        inputs=given["inputs"].numpy(),
        size_names=tuple(np.array(names.size_names)[present].tolist()),
        sizes=given["sizes"].numpy()[present],
        centres=given["centres"].numpy(),
        band=None,
    )
)
with torch.no_grad():
    _, lower, upper, _ = (quantiles.numpy() for quantiles in fitted(given))
    every = network.tensors(found)
    print(float(network.loss(fitted, every, 0, recipe) / network.loss(untrained, every, 0, recipe)))
print(np.max(np.abs(answer.median + answer.gaps[1].cumsum(0) - upper) / (upper - lower)))
"""


def test_a_fit_lowers_the_loss_and_the_product_reads_its_weights_as_torch_does():
    pytest.importorskip("torch", reason="only fitting needs torch")
    loss, mismatch = np.array(python("-c", COMPARISON, cwd=ROOT / "training").split(), float)
    assert loss < 0.9
    assert mismatch < 0.01
