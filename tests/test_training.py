"""The script that fits Auto's network, run for a moment."""

import numpy as np
import pytest

from support import ROOT, python

pytestmark = pytest.mark.slow

# The product, with weights that were just fitted, against the copy in torch that fitted them.
COMPARISON = """
import sys, pathlib, numpy as np, torch, corpus, network
from aci_forecast._auto import _candidates, _distribution, _network

rows = corpus.build(pathlib.Path(sys.argv[1]), 40)
untrained, fitted = network.Network(rows), network.fit(rows, 300)
rows = rows[:: len(rows) // 300][:300]
for name, values in fitted.arrays().items():
    _network.fitted(False)[name] = values
features = np.zeros(len(rows), _network.FEATURES)
for name, x in zip(_network.INPUTS, np.split(rows["x"], np.cumsum([*_network.INPUTS.values()]), 1)):
    features[name] = x
for name in ("sizes", "centres", "band_gaps"):
    features[name] = rows[name]
for name in ("unit", "sign", "has_band", "has_shared"):
    features[name] = 1
out = np.zeros(len(rows), _distribution.DISTRIBUTION).view(np.recarray)
arrays = _network.fitted(False), np.zeros(1, _candidates.WORK)
weights, work = (a.view(np.recarray)[0] for a in arrays)
for own, distribution in zip(features.view(np.recarray), out):
    _network.begin(weights, own, work)
    _network.predict(weights, own, True, work, distribution)
ours = np.array([d.centre + _distribution.distance(d, 1, -np.log(0.1)) for d in out])
with torch.no_grad():
    given = network.tensors(rows)
    lower, upper = fitted(given)[:, 4].numpy()
    print(float(network.loss(fitted, given) / network.loss(untrained, given)))
print(np.quantile(np.abs(ours - upper) / (upper - lower + 0.01), 0.95))
"""


def test_a_fit_lowers_the_loss_and_the_product_reads_its_weights_as_torch_does(data):
    pytest.importorskip("torch", reason="only fitting needs torch")
    loss, mismatch = np.array(python("-c", COMPARISON, data, cwd=ROOT / "training").split(), float)
    assert loss < 0.9
    assert mismatch < 0.02
