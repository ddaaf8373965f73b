import re
from importlib.util import find_spec

import pandas as pd
import pytest

import aci_forecast as af
import study_shift
from support import ROOT, blocks, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PICTURES = [
    "demo",
    "first_interval",
    "with_sktime",
    "with_darts",
    "reorder_point",
    "study_shift",
    "study_arma",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_code_blocks_run(page, tmp_path):
    absent = [name for name in ("chronos", "pyspark") if not find_spec(name)]
    runnable = [code for code in blocks(page) if not any(name in code for name in absent)]
    assert python("-c", "\n".join([*runnable, "print('end')"]), cwd=tmp_path).endswith("end\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("module", [af, af.metrics, af.plugins], ids=lambda module: module.__name__)
def test_the_reference_lists_every_public_name(module):
    words = re.findall(r"\w+", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    assert set(module.__all__) <= set(words)


def test_the_site_shows_the_docstring_of_every_public_name():
    pages = (page.read_text(encoding="utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    shown = re.findall(r"^::: aci_forecast\.(\w+)$", "\n".join(pages), re.MULTILINE)
    assert set(af.__all__) <= set(shown)


@pytest.mark.slow
@pytest.mark.parametrize("name", PICTURES)
def test_examples_in_quick_mode(name, tmp_path):
    python(ROOT / f"examples/{name}.py", "--quick", "--output", tmp_path)
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flusight", "ilinet"])
def test_influenza_study(name, data, tmp_path):
    python(
        ROOT / "examples/study_influenza.py", data / f"{name}.csv", "--quick", "--output", tmp_path
    )
    table = pd.read_csv(tmp_path / f"study_influenza_{name}.csv")
    assert table["coverage_error"].abs().max(skipna=False) <= 0.2


@pytest.mark.slow
def test_the_nightly_job_counts_a_day_once(tmp_path):
    def night(folder, day):
        return python(ROOT / "examples/nightly_job.py", "--output", tmp_path / folder, "--day", day)

    once = [night("once", day) for day in ("2024-03-01", "2024-03-02", "2024-03-03")]
    twice = [
        night("twice", day) for day in ("2024-03-01", "2024-03-02", "2024-03-02", "2024-03-03")
    ]
    assert twice == [once[0], once[1], once[1], once[2]]
    assert af.Calibrator.load(tmp_path / "twice/sales.aci").n_observations == 202


# Coverage error, mean width and path length at 90%, from 200 seeds of another implementation.
SHIFT_STUDY = {
    ("no shift", "AgACI"): (0.003, 0.670, 2.7),
    ("no shift", "FACI"): (0.002, 0.668, 3.7),
    ("no shift", "SF-OGD"): (0.000, 0.680, 9.8),
    ("no shift", "SAOCP"): (-0.016, 0.661, 30.2),
    ("shift", "AgACI"): (-0.008, 1.633, 33.9),
    ("shift", "FACI"): (-0.008, 1.641, 34.8),
    ("shift", "SF-OGD"): (-0.038, 1.415, 10.5),
    ("shift", "SAOCP"): (-0.041, 1.420, 50.9),
}


@pytest.mark.slow
def test_the_shift_study_agrees_within_sampling_error():
    runs = study_shift.study(50).xs(0.9, level="level").iloc[:, :3].groupby(["variance", "method"])
    # Three standard errors of the difference between 50 and 200 seeds, and the table's rounding.
    allowed = 3 * runs.std() * (1 / 50 + 1 / 200) ** 0.5 + [0.0005, 0.0005, 0.05]
    for key, expected in SHIFT_STUDY.items():
        assert ((runs.mean().loc[key] - expected).abs() <= allowed.loc[key]).all(), key
