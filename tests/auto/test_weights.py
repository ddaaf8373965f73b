"""The shipped weights belong to the code that reads them."""

import runpy
import shutil

from aci_forecast._auto import _network
from support import ROOT

of_features = runpy.run_path(str(ROOT / "training" / "digests.py"))["of_features"]


def test_the_features_have_not_changed_since_the_fit():
    assert _network.fitted()["features_digest"] == of_features(), "Run make fit."


def test_the_digest_follows_the_code_but_not_its_comments(tmp_path):
    folder = shutil.copytree(ROOT / "aci_forecast" / "_auto", tmp_path / "copy")
    path, before = folder / "_errors.py", of_features(folder)
    path.write_text(path.read_text().replace('"""What', '"""Tell what') + "\n# A remark.\n")
    assert of_features(folder) == before
    path.write_text(path.read_text().replace("CALM = 20", "CALM = 21"))
    assert of_features(folder) != before


def test_the_weights_are_the_first_seeds_and_name_their_code_and_data():
    arrays = _network.fitted()
    assert arrays["seed"] == 0
    assert [len(arrays[f"{name}_digest"].item()) for name in ("training", "data")] == [64, 64]
