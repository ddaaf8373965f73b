"""When a fresh process compiles, and what it makes of the cache that it finds."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT, blocks, python

START = """
import sys, warnings
import numpy as np
import aci_forecast as af
warnings.simplefilter("ignore")
y = np.random.default_rng(0).normal(size=(100, 2000))
"""
LARGE = START + 'print(af.conformalize(y, 0 * y, method="split").upper[:, -1].sum())\n'
COUNTED = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    exec({!r})
print(len(recorder.buffer))
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    for name in ("NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def kept(cache):
    return {file.name.split(".")[0] for file in cache.rglob("*.nbi")}


def large_job(**options):
    """Return the job's answer, and whether it compiled anything."""
    answer, compilations = python("-c", COUNTED.format(LARGE), **options).split()
    return answer, compilations != "0"


def test_auto_never_imports_numba(cache):
    # With machine code forced, any loop that Auto ran would import numba, however small its work.
    jobs = """
import pickle
import pandas as pd
from aci_forecast._kernels import _jit
_jit.forced = True

def did(job):
    assert "numba" not in sys.modules, job

result = af.conformalize(y, 0 * y)
result.to_frame(), result.summary()
did("large arrays")

y = y[:6, :200]
forecast, (ids, times) = np.zeros((*y.shape, 3)), np.indices(y.shape).reshape(2, -1)
af.conformalize_frame(pd.DataFrame({"unique_id": ids, "ds": times, "y": y.ravel(), "m": 0.0}))
did("a table")

for options in (
    {},
    {"target": "total"},
    {"target": "path"},
    {"pool": True},
    {"covariates": np.ones((*forecast.shape, 1)).cumsum(axis=1) % 7},
    {"quantiles": [0.1, 0.5]},
    {"counts": True},
):
    result = af.conformalize(np.abs(y).round(), forecast + 1, **options)
    did(list(options))
    result.cdf(1.0), result.sample(20, 0), result.sample(20, 0, joint=True)
    did(["cdf and samples", *options])

stream = af.Calibrator(horizon=3, n_series=6, quantiles=[0.9])
stream.catch_up(y, forecast)
for values in y.T[:30]:
    stream.predict(forecast[:, 0]), stream.predict_quantiles(forecast[:, 0])
    stream.update(values)
stream.save(sys.argv[1])
for stream in (af.Calibrator.load(sys.argv[1]), pickle.loads(pickle.dumps(stream))):
    stream.cdf(forecast[:, 0], 1.0), stream.sample(forecast[:, 0], 20, 0)
did("a stream")
"""
    python("-c", START + jobs, cache.with_name("stream.aci"))


def test_the_readmes_first_example_does_not_import_numba(cache):
    code = blocks(ROOT / "README.md")[0]
    assert python("-c", f"{code}\nimport sys; print('numba' in sys.modules)").endswith("False\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        "print(af.conformalize(y[0, :500], np.zeros(500), method='aci').summary())",
        "af.conformalize(y[:36, :30], np.zeros((36, 30, 2)), method='aci').to_frame()",
        "c = af.Calibrator(method='aci')\nfor v in y[0, :50]: c.predict(0); c.update(v)",
    ],
    ids=["500 forecasts", "dozens of series", "a stream"],
)
def test_a_small_job_compiles_nothing(cache, job):
    python("-c", START + job)
    assert not kept(cache)


@pytest.mark.slow
def test_many_small_calls_move_to_machine_code(cache):
    job = """
from aci_forecast._engine._bank import _scans
for calls in range(100_000):
    af.conformalize(y[0, :200], np.zeros(200), method="aci")
    if any(scan.is_compiled for scan in _scans.values()): break
print(calls)
"""
    assert 3 < int(python("-c", START + job)) < 10_000
    assert "_scan" in kept(cache)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_a_terminal_is_told_of_a_compilation_once(cache):
    def said():
        ours, theirs = os.openpty()
        subprocess.run([sys.executable, "-c", LARGE], stdout=theirs, stderr=theirs, check=True)
        return os.read(ours, 10_000).decode().count("compiling")

    assert [said(), said()] == [1, 0]


@pytest.mark.slow
def test_a_damaged_cache_costs_one_compilation(cache):
    answer, compiled = large_job()
    assert (compiled, large_job()) == (True, (answer, False))
    for pattern, damage in (("*.nbi", lambda old: b""), ("*.nbc", lambda old: old.swapcase())):
        for file in cache.rglob(pattern):
            file.write_bytes(damage(file.read_bytes()))
        assert [large_job(), large_job()] == [(answer, True), (answer, False)]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it cannot limit the size of files")
def test_a_full_disk_and_no_compiler_give_the_same_answer(cache, monkeypatch):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))\n"
    answer = python("-B", "-c", full + LARGE).strip()
    assert large_job() == (answer, True)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert large_job() == (answer, False)


@pytest.mark.slow
@pytest.mark.parametrize("zipped", [False, True])
def test_an_upgrade_never_meets_the_old_machine_code(cache, tmp_path, monkeypatch, zipped):
    source = tmp_path / "source"
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "aci_forecast", source / "aci_forecast", ignore=ignore)
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))

    def run():
        path = shutil.make_archive(source, "zip", source) if zipped else source
        return large_job(cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(path)})

    before, _ = run()
    # First a file that holds no kernel, and then a kernel in another file than its loop.
    schedule = package / "_engine/_schedule.py"
    schedule.write_text(schedule.read_text().replace("SETTLE = range(2)", "SETTLE = 0, 1"))
    assert run() == (before, True)
    window = package / "_kernels/_window.py"
    window.write_text(window.read_text().replace("(ranked)))) - 1]", "(ranked)))) - 2]"))
    after, _ = run()
    assert float(after) < float(before)
