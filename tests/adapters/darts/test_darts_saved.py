import json
import pickle
import pickletools
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from darts_fixtures import CALLS, CASES, FOLDER, LIBRARIES, Y, flat, listed, opened
from darts_support import LIGHTNING, SERIES, Q, linear, medians
from support import assert_agree

SAVED = [
    pytest.param(
        path, id=f"{path.parts[-3]}/{path.stem}", marks=[pytest.mark.slow] * (path.stem == "torch")
    )
    for path in sorted(FOLDER.glob("*/darts/*.pkl"))
]
TIMES = {
    "predict": pd.date_range("2024-06-19", periods=3),
    "backtest": pd.date_range("2024-06-10", periods=5, freq="2D"),
}
#: Auto improves from release to release, so its bounds are the core's of today. By case: the
#: options that were saved, and for each call how many forecasts the release scored, and their sum.
WITH_AUTO = {
    "fitted_by_user": (
        {"coverage": [0.9, 0.5], "limits": (0, 23.5)},
        {"predict": (333, 6634.846055725505), "backtest": (109, 2166.1865322295916)},
    ),
    "clean": (
        {"coverage": [0.9], "symmetric": False},
        {"predict": (318, 6343.651639924845), "backtest": (104, 2069.426824773482)},
    ),
    "local_auto": (
        {"coverage": [0.9]},
        {"predict": (309, 6169.367030914669), "backtest": (110, 2199.5971810063093)},
    ),
}


def expected_beside(path):
    return json.loads(path.with_name("expected.json").read_text())


class WithoutOurClasses(pickle.Unpickler):
    def find_class(self, module, name):
        ours = module.startswith("aci_forecast")
        return SimpleNamespace if ours else super().find_class(module, name)


def skip_if_others_cannot_read_their_part(path):
    """A fixture holds pickles of darts and what it builds on, whose formats are not ours to keep.

    With the versions that wrote it nothing is skipped, and neither is a fault of our own classes.
    """
    libraries = (*LIBRARIES, "torch") if path.stem == "torch" else LIBRARIES
    versions = expected_beside(path)["versions"]
    changed = [name for name in libraries if version(name) != versions[name]]
    if not changed:
        return
    try:
        with path.open("rb") as file:
            base = WithoutOurClasses(file).load().model
        if path.stem == "torch":
            base.load(f"{path}.model.pt")
    except Exception as error:
        pytest.skip(f"this version of {', '.join(changed)} cannot read the base: {error!r}")


def reopened(path):
    if path.stem == "torch":
        pytest.importorskip("pytorch_lightning", reason="torch is tested by .ci/run")
    skip_if_others_cannot_read_their_part(path)
    return opened(path)


def check_auto(name, call, forecasts, found, saved):
    options, scored = WITH_AUTO[name]
    own = forecasts if call == "predict" else forecasts[:, -1]  # Today's Auto reads all steps.
    assert (np.isfinite(own).sum(), np.nansum(own)) == pytest.approx(scored[call], 1e-9)
    y = np.append(Y.values()[:, 0], [np.nan] * (call == "predict"))
    history, y = np.split(y, [-len(forecasts)])
    result = af.conformalize(y, forecasts, history=history, warmup=20, **options)
    place = -1 if call == "predict" else (slice(-10, None, 2), -1)
    lower, upper = result.lower[place], result.upper[place][:, ::-1]
    saved, middle = np.reshape(saved, found.shape), len(options["coverage"])
    assert_agree(np.delete(found, middle, axis=1), np.c_[lower, upper])
    # As in every release, the median gives way to an interval that does not hold it.
    gave_way = np.isin(saved[:, middle], np.delete(saved, middle, axis=1))
    points = result.forecast[place]
    median = medians(y, forecasts, history=history, warmup=20, **options)[place]
    assert_allclose(points[~gave_way], saved[~gave_way, middle], rtol=1e-9)
    assert_agree(found[:, middle], median.clip(lower[:, -1], upper[:, 0]))
    assert (
        abs(np.delete(found - saved, middle, axis=1)).mean() < 0.25 * np.ptp(saved, axis=1).mean()
    )


@pytest.mark.parametrize("path", SAVED)
@LIGHTNING
def test_a_saved_wrapper_continues_as_it_did_in_the_release_that_saved_it(path):
    name, model = path.stem, reopened(path)
    data, saved = CASES[name][1], expected_beside(path)[name]
    for call, run in CALLS.items():
        found = run(model, data)
        for one in listed(found):
            assert one.time_index.equals(TIMES[call])
            assert list(one.components) == [f"sales_q{q:.3f}" for q in model.quantiles]
        if name in WITH_AUTO:
            check_auto(name, call, model.result_.forecast, found.values(), saved[call])
        else:
            assert_allclose(flat(found), saved[call], 1e-4 if name == "torch" else 1e-9)
    # The first release drew between its quantiles, so the samples that it saved are outdated.
    drawn = listed(model.predict(3, **data, num_samples=2000, random_state=1))
    for one, own in zip(drawn, listed(model.predict(3, **data, **Q)), strict=True):
        above = one.all_values()[0] - own.all_values()[0]
        assert ((above < 0).mean(axis=1) - 0.04 < model.quantiles).all()
        assert ((above <= 0).mean(axis=1) + 0.04 > model.quantiles).all()


@pytest.mark.parametrize("path", SAVED)
@LIGHTNING
def test_a_saved_wrapper_has_all_that_a_new_one_has(path):
    model, new = reopened(path), af.wrap(linear())
    assert vars(model).keys() >= vars(new).keys()
    assert model.model_params.keys() == new.model_params.keys()
    fresh = model.untrained_model()
    for name in model.model_params.keys() - {"model"}:
        assert fresh.model_params[name] == model.model_params[name]
    assert fresh.target == ("total" if path.stem == "totals" else "step")
    series = listed(CASES[path.stem][1]["series"])[0]
    data = CASES[path.stem][1] | {"series": series}
    assert len(fresh.fit(**data).predict(2, **data, **Q, show_warnings=False)) == 2


def test_a_base_can_be_read_without_our_classes():
    skip_if_others_cannot_read_their_part(path := FOLDER / "v1" / "darts" / "twin.pkl")
    with path.open("rb") as file:
        assert len(WithoutOurClasses(file).load().model.predict(2)) == 2


def test_the_state_names_no_class_of_ours_but_the_wrapper():
    model = af.wrap(linear()).fit(SERIES[:200])
    model.predict(2, SERIES)
    words = [argument for _, argument, _ in pickletools.genops(pickle.dumps(model))]
    ours = [word for word in words if isinstance(word, str) and word.startswith("aci_forecast")]
    assert ours == [type(model).__module__]


def test_a_newer_format_is_refused():
    model = af.wrap(linear())
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        model.__setstate__(model.__getstate__() | {"format": 99})
