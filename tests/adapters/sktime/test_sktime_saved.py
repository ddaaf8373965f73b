import json
import lzma
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sktime.base import load

import aci_forecast as af
from sktime_fixtures import CASES, CONTINUED, FITTED, FOLDER, SAVED, installed, path
from support import assert_agree

pytestmark = pytest.mark.filterwarnings("ignore:The history cannot support")

FOLDERS = {int(folder.parent.name[1:]): folder for folder in sorted(FOLDER.glob("*/sktime"))}
SAVED_CASES = [(v, name) for v in FOLDERS for name, case in CASES.items() if case.since <= v]
# How far a revised Auto may move a saved bound, in mean widths of the saved intervals.
DRIFT = 0.8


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


def opened(version, name):
    """Return a saved wrapper, and what it answered when it was saved."""
    folder = FOLDERS[version]
    record = json.loads(unpacked(folder / "expected.json.xz"))
    skip_if_the_bare_base_is_unreadable(folder, name, record["libraries"])
    file = path(folder, name)
    model = load(file) if CASES[name].zipped else pickle.loads(unpacked(file))
    return pickle.loads(pickle.dumps(model)), record["answers"][name]  # And through today's state.


def by_todays_auto(case, saved, seen):
    """Return the bounds that the core gives for the saved forecasts."""
    forecast = np.r_[saved["past forecasts"], saved["point"]].reshape(-1, len(case.fh))
    history, y = np.split(np.r_[case.y[:seen], np.nan], [-len(forecast)])
    options = {"method": af.Auto(period=7), "warmup": case.options["warmup"]}
    result = af.conformalize(y, forecast, history=history, coverage=[0.5, 0.7], **options)
    return {
        "bounds": np.stack([result.lower[-1], result.upper[-1]], axis=-1).ravel(),
        "past bounds": result.upper[:-1, :, 1].ravel(),
    }


@pytest.mark.parametrize(("version", "name"), SAVED_CASES)
@pytest.mark.slow
def test_saved_wrappers_answer_as_the_release_that_saved_them(version, name):
    """Auto may be revised, so its bounds must be today's."""
    case, (model, answers) = CASES[name], opened(version, name)
    stages = zip(case.continuation(model), answers, (SAVED, CONTINUED), strict=True)
    for found, saved, seen in stages:
        assert found.keys() == saved.keys()
        assert found.pop("rows") == saved["rows"]
        if case.options.get("method") == "auto":
            for part, values in by_todays_auto(case, saved, seen).items():
                assert_agree(found.pop(part), values)
        for part, values in found.items():
            assert_allclose(values, saved[part], rtol=1e-6, err_msg=part)


@pytest.mark.parametrize(
    ("version", "name"),
    [(v, name) for v, name in SAVED_CASES if CASES[name].options.get("method") == "auto"],
)
@pytest.mark.slow
def test_todays_auto_is_near_the_bounds_that_were_saved(version, name):
    for saved, seen in zip(opened(version, name)[1], (SAVED, CONTINUED), strict=True):
        width = np.diff(np.reshape(saved["bounds"], (-1, 2))).mean()
        for part, values in by_todays_auto(CASES[name], saved, seen).items():
            assert_allclose(values, saved[part], atol=DRIFT * width, err_msg=part)


def test_a_wrapper_of_the_first_release_has_the_later_parameters_at_their_defaults():
    case, (model, _) = CASES["no horizon in fit"], opened(1, "no horizon in fit")
    assert model.get_params() == case.wrapper().get_params()
    totals = [case.fit(one.set_params(target="total")) for one in (model.clone(), case.wrapper())]
    assert_array_equal(*(one.predict_interval([2], coverage=0.7) for one in totals))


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
