"""The two promises: a release's programs keep working, and what it saved keeps opening."""

import gzip
import json
import pickle
import pkgutil
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import aci_forecast as af
from public_names import arguments
from saved_fixtures import (
    FOLDER,
    FORECAST,
    OUTLIVED,
    Y,
    continuation,
    digest,
    outlived_data,
    outlived_stream,
    panel_continuation,
    panel_data,
    panel_stream,
)
from support import NAMES, ROOT


def fixtures(pattern):
    paths = sorted(FOLDER.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(FOLDER)))


def name_of(path):
    return path.name.split(".")[0]


def expected(path):
    return json.loads(path.with_name("expected.json").read_text())[name_of(path)]


def unpickled(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


def assert_continues(bounds, path):
    """Bounds go on as they did when the file was saved, except that Auto has got better since."""
    then = np.array(expected(path))
    if not name_of(path).startswith("auto"):
        assert_allclose(bounds, then, rtol=1e-9)
        return
    drift = 0.25  # In widths. Earlier Autos had other models.
    assert np.abs(bounds - then).mean() < drift * np.diff(then, axis=0).mean()


@fixtures("*/*.aci")
def test_saved_streams_continue(path):
    assert_continues(continuation(af.Calibrator.load(path)), path)


@fixtures("*/auto.aci")
def test_an_earlier_auto_continues_as_todays_would(path):
    warmup = 20 if "v1" in path.parts else None  # The first release's default.
    today = af.Calibrator(coverage=0.873137, horizon=2, limits=(0, None), warmup=warmup)
    today.catch_up(Y[:60], FORECAST[:60], at="2024-03-01")
    today.predict(FORECAST[60])
    assert continuation(af.Calibrator.load(path)) == continuation(today)


@fixtures("*/calibrators/auto*.pkl.gz")
@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_an_earlier_auto_keeps_what_its_log_has_lost(path):
    name, rows = name_of(path), slice(100, 101)
    found = unpickled(path).catch_up(**panel_data(name, rows))
    today = panel_stream(name).catch_up(**panel_data(name, rows))
    assert found.n_scores.min() > 40
    assert_array_equal(found.n_scores, today.n_scores)


@fixtures("*/calibrators/auto*.pkl.gz")
@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_an_earlier_autos_errors_keep_their_size_at_every_step(path):
    """The log has lost most of them, and the old sizes of totals were in another unit."""
    name, rows = name_of(path), slice(100, 103)
    found, today = (
        stream.catch_up(**panel_data(name, rows))
        for stream in (unpickled(path), panel_stream(name))
    )
    ratio = (found.upper - found.lower).sum(axis=(0, 1, 3))
    ratio /= (today.upper - today.lower).sum(axis=(0, 1, 3))
    assert np.abs(np.log(ratio)).max() < np.log(2)


@fixtures("*/outlived/*.aci")
@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_an_earlier_auto_that_outlived_its_window_goes_on_much_as_todays(path):
    name = name_of(path)
    streams = af.Calibrator.load(path, method=OUTLIVED[name]["method"]), outlived_stream(name)
    found, today = (stream.catch_up(**outlived_data(name, slice(300, 340))) for stream in streams)
    assert_array_equal(found.n_scores[:1], expected(path))
    assert_array_equal(found.n_scores, today.n_scores)
    ratio = (found.upper - found.lower) / (today.upper - today.lower)
    assert np.abs(np.log(ratio)).max() < np.log(2.5)
    assert np.abs(np.log(ratio.mean(axis=0))).max() < np.log(1.4)


def test_every_method_has_a_saved_stream():
    assert {path.stem for path in FOLDER.glob("v1/*.aci")} >= set(NAMES)


@fixtures("*/calibrators/*.pkl.gz")
@pytest.mark.filterwarnings("ignore:.* takes a window of at least")
def test_pickled_streams_continue(path):
    assert_continues(panel_continuation(unpickled(path), name_of(path)), path)


@fixtures("*/results/*.pkl.gz")
def test_pickled_results_open(path):
    result = unpickled(path)
    # Auto's theta was never saved, and is worked out again by today's rule.
    saved = slice(-result.theta[-1].size if isinstance(result.method, af.Auto) else None)
    assert_allclose(digest(result)[saved], expected(path)[saved], rtol=1e-9)
    assert_allclose(digest(result), expected(path), rtol=0.15)


@fixtures("*/results/*.pkl.gz")
def test_a_result_pickles_as_plain_state(path):
    result = unpickled(path)
    saved = pickle.dumps(result)
    assert set(re.findall(rb"aci_forecast\.(\w+)", saved)) == {b"_saved_results", b"methods"}
    again = pickle.loads(saved)
    assert again.experts == result.experts
    assert_frame_equal(again.to_frame(), result.to_frame())
    assert_frame_equal(again.summary(), result.summary())


def test_a_result_that_is_damaged_or_from_a_newer_release_is_refused(monkeypatch):
    result = af.conformalize(Y, FORECAST, method="aci")
    bound = result.upper[-1, -1].tobytes()
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(pickle.dumps(result).replace(bound, bound[::-1]))
    with monkeypatch.context() as patch:
        patch.setattr("aci_forecast._saved_results.VERSION", 99)
        saved = pickle.dumps(result)
    with pytest.raises(ValueError, match="version 99, from a newer release"):
        pickle.loads(saved)


def test_the_weights_of_a_result_that_an_earlier_auto_saved_can_be_plotted():
    axes = unpickled(FOLDER / "v2/results/table.pkl.gz").plot("weights")
    labels = {text.get_text().strip("\0") for text in axes.get_legend().get_texts()}
    assert len(labels & set(af.conformalize(Y, FORECAST).experts)) > 1


def accepts_every_call(now, then):
    """Tell whether positions are kept, no keyword is lost, and no new argument is required."""
    positional_then, positional_now = (
        [name for name, kind, _ in side if kind.startswith("POSITIONAL")] for side in (then, now)
    )
    return (
        positional_now[: len(positional_then)] == positional_then
        and {name for name, _, _ in then} <= {name for name, _, _ in now}
        and {name for name, _, needed in now if needed} <= {n for n, _, needed in then if needed}
    )


#: Released names that are gone, each with its step in docs/upgrading.md.
REMOVED = {
    *("QuantileCurve", "by_step", "covariates_at", "fill_warmup", "forecast_inputs", "from_times"),
    *("last_is_missing", "limits_by_row", "split_limits", "twin"),
    *("usable_bounds", "usable_quantiles", "usable_samples"),
}


def test_each_removed_name_has_its_upgrade_step():
    page = (ROOT / "docs/upgrading.md").read_text()
    assert not {name for name in REMOVED if f"{name}`" not in page}


@fixtures("*/names.json")
@pytest.mark.parametrize("package", ["aci_forecast", "aci_forecast_sktime", "aci_forecast_darts"])
def test_released_names_take_their_released_arguments(path, package):
    if framework := package.removeprefix("aci_forecast").lstrip("_"):
        pytest.importorskip(framework, reason="make test-core runs without the frameworks")
    released = json.loads(path.read_text())
    names = [name for name in released if name.split(":")[0].split(".")[0] == package]
    names = [name for name in names if REMOVED.isdisjoint(re.split("[:.]", name))]
    assert names
    for name in names:
        value = pkgutil.resolve_name(name)
        assert released[name] is None or accepts_every_call(arguments(value), released[name]), name
