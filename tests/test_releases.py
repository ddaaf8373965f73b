"""The two promises: a release's programs keep working, and what it saved keeps opening."""

import gzip
import json
import pickle
import pkgutil

import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from public_names import arguments
from saved_fixtures import FOLDER, continuation, digest, panel_continuation
from support import NAMES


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


@fixtures("*/*.aci")
def test_saved_streams_continue(path):
    assert_allclose(continuation(af.Calibrator.load(path)), expected(path), rtol=1e-9)


def test_every_method_has_a_saved_stream():
    assert {path.stem for path in FOLDER.glob("v1/*.aci")} >= set(NAMES)


@fixtures("*/calibrators/*.pkl.gz")
@pytest.mark.filterwarnings("ignore:.* takes a window of at least")
def test_pickled_streams_continue(path):
    assert_allclose(panel_continuation(unpickled(path), name_of(path)), expected(path), rtol=1e-9)


@fixtures("*/results/*.pkl.gz")
def test_pickled_results_open(path):
    assert_allclose(digest(unpickled(path)), expected(path), rtol=1e-9)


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


@fixtures("*/names.json")
@pytest.mark.parametrize("package", ["aci_forecast", "aci_forecast_sktime", "aci_forecast_darts"])
def test_released_names_take_their_released_arguments(path, package):
    if framework := package.removeprefix("aci_forecast").lstrip("_"):
        pytest.importorskip(framework, reason="make test-core runs without the frameworks")
    released = json.loads(path.read_text())
    names = [name for name in released if name.split(":")[0].split(".")[0] == package]
    assert names
    for name in names:
        value = pkgutil.resolve_name(name)
        assert released[name] is None or accepts_every_call(arguments(value), released[name]), name
