import json
import lzma
import pickle
import re

import pytest
from numpy.testing import assert_allclose
from sktime.base import load

from sktime_fixtures import CASES, FITTED, FOLDER, SAVED, installed, path

pytestmark = pytest.mark.filterwarnings("ignore:The history cannot support")


def unpacked(file):
    return lzma.decompress(file.read_bytes())


def skip_if_the_bare_base_is_unreadable(folder, name, libraries):
    """A wrapper holds pickles of pandas and sktime, which promise nothing across versions.

    So the bare base was saved too. Only if other versions cannot use that is the wrapper excused.
    """
    if libraries != installed():
        try:
            base, _ = pickle.loads(pickle.loads(unpacked(folder / "bare.pkl.xz"))[name])
            base.predict(X=CASES[name].rows(FITTED, FITTED + 2)[1])
        except Exception as error:
            pytest.skip(f"the bare base saved with {libraries} is unreadable here: {error!r}")


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("folder", sorted(FOLDER.glob("*/sktime")), ids=lambda f: f.parent.name)
def test_saved_wrappers_answer_as_the_release_that_saved_them(folder, name):
    case, record = CASES[name], json.loads(unpacked(folder / "expected.json.xz"))
    skip_if_the_bare_base_is_unreadable(folder, name, record["libraries"])
    file = path(folder, name)
    model = load(file) if case.zipped else pickle.loads(unpacked(file))
    model = pickle.loads(pickle.dumps(model))  # And through today's state.
    for found, expected in zip(case.continuation(model), record["answers"][name], strict=True):
        assert found.pop("rows") == expected["rows"]
        for part, values in found.items():
            assert_allclose(values, expected[part], rtol=1e-6, err_msg=part)


def test_a_saved_wrapper_names_no_private_class_of_the_adapter():
    case = CASES["another horizon"]
    model = case.fit(case.wrapper())
    case.answers(model, SAVED)
    assert set(re.findall(rb"aci_forecast_sktime\.[a-z_]+", pickle.dumps(model))) == {
        b"aci_forecast_sktime._forecaster"
    }


def test_a_newer_state_is_refused():
    model = CASES["unfitted"].wrapper()
    state = model.__getstate__()
    with pytest.raises(ValueError, match=r"newer aci-forecast.*Upgrade"):
        model.__setstate__(state | {"version": state["version"] + 1})
