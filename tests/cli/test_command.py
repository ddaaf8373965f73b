"""The command, from files as people save them to tables and reports."""

import io
import os
import subprocess
import sys
import zipfile
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from aci_forecast._cli import _arguments, _files
from aci_forecast._cli._main import main
from support import noise
from table_support import HI, long_table, panel

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

EXAMPLE = Path(__file__).parents[2] / "examples" / "sales.csv"
TABLE = pd.concat([long_table(name=n, seed=s)[0][:60] for n, s in (("Café crème", 0), ("007", 5))])
TABLE[["y", "forecast"]] = (1500 + 100 * TABLE[["y", "forecast"]]).round(2)
TABLE.loc[TABLE["ds"] == "2024-01-10", "y"] = np.nan


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def saved(**how):
    return TABLE.to_csv(index=False, **how)


def grouped(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return saved(sep=";", float_format=lambda value: f"{value:,.2f}".translate(marks))


FORMS = {
    "plain": saved(),
    "decimal commas": saved(sep=";", decimal=","),
    "thousands": grouped(".", ","),
    "spaced thousands": grouped("\N{NO-BREAK SPACE}", ","),
    "tabs, old line ends": saved(sep="\t", lineterminator="\r"),
    "day first": saved(date_format="%d.%m.%Y", na_rep="-"),
    "title and total": "Sales\nDate,2024-03-01\n\n" + saved() + ",,,,\n\nTotal,,,1.5,2.5\n",
    "capitals and units": "UNIQUE_ID,Cutoff,DS,Y,Forecast\n,,,kg,kg\n" + saved(header=False),
    "sep line": "sep=|\n" + saved(sep="|"),
    "two files in one": TABLE[:50].to_csv(index=False) + TABLE[50:].to_csv(index=False),
}


def same_as_the_library(found):
    assert found.iloc[:, 0].tolist() == TABLE["unique_id"].tolist()
    assert_allclose(found.iloc[:, -1], af.conformalize_frame(TABLE)[HI])


@pytest.mark.parametrize(
    ("form", "encoding"),
    [
        *((form, "utf-8") for form in FORMS),
        *(("plain", e) for e in ("utf-8-sig", "utf-16", "cp1252")),
    ],
)
def test_text_files_as_people_save_them(run, form, encoding):
    Path("in.csv").write_bytes(FORMS[form].encode(encoding))
    status, out, _ = run("intervals", "in.csv")
    assert status == 0
    same_as_the_library(pd.read_csv(io.StringIO(out), dtype={0: str}))


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_workbooks_and_parquet_go_in_and_out(run, kind):
    if kind == "xlsx":
        TABLE.to_excel("in.xlsx", index=False, startrow=3, startcol=1, engine="xlsxwriter")
    else:
        TABLE.to_parquet("in.parquet")
    assert run("intervals", f"in.{kind}", "-o", f"out.{kind}")[0] == 0
    read = pd.read_parquet if kind == "parquet" else lambda f: pd.read_excel(f, engine="calamine")
    same_as_the_library(read(f"out.{kind}"))


def test_three_kinds_of_file_are_matched_and_options_reach_the_library(run):
    future, backtest, history, _ = panel()
    ids = {"s0": 10, "s1": 11, "s2": 12}
    for table in (future, backtest, history):
        table["unique_id"] = table["unique_id"].map(ids)
    future.to_csv("f.csv", index=False)
    backtest.to_parquet("b.parquet")
    history.to_excel("h.xlsx", index=False, engine="xlsxwriter")
    options = ["--coverage", 0.8, 0.95, "--limits", 45, "none", "--pool", "--asymmetric"]
    run(
        "intervals",
        "f.csv",
        "--history",
        "h.xlsx",
        "--backtest",
        "b.parquet",
        *options,
        "-o",
        "o.csv",
    )
    options = {"coverage": [0.8, 0.95], "limits": (45, None), "pool": True, "symmetric": False}
    expected = af.conformalize_frame(future, backtest=backtest, history=history, **options)
    pd.testing.assert_frame_equal(pd.read_csv("o.csv").iloc[:, 2:], expected.iloc[:, 2:])


def test_it_has_every_option_of_the_library():
    ours = {name for group in _arguments.OPTIONS.values() for name in group}
    assert ours | {"backtest", "history", "symmetric"} == {*af.conformalize_frame.__kwdefaults__}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", [], "The file is empty"),
        ("ds,y,m\n", [], "no rows"),
        ("ds;y;m\n1;1.234;2\n2;1.500;2\n", [], "1.234, which has two readings. Pass --decimal"),
        ("ds,y,m\n01/02/2024,1,2\n01/03/2024,1,2\n", [], "row 2 of in.csv: .*--dates dmy"),
        ("Title\n\nds,y,m\n1,1,2\n2,1,3\n3,oops,2\n4,2,2\n", [], "'y', row 6 of in.csv: .*'oops'"),
        ("ds,y,y\n1,1,2\n", [], "two columns named 'y'"),
        ("week,y,m\n1,1,2\n", [], "--time-col must name"),
        ("ds,y,m,lead_time\n1,1,2,3\n", [], "--step-col 'lead_time'.*--cutoff-col none"),
        ("PAR1 and no more", [], "Cannot read in.csv"),
        ("PK\x03\x04 and no more", [], "Cannot read in.csv"),
        ("ds,y,m\n1,1,2\n", ["--coverage", 90], "coverage must"),
        ("ds,y,m\n1,1,2\n", ["--colour"], "unrecognized"),
        ("ds,y,m\n1,1,2\n", ["--history", "absent.csv"], "absent.csv: No such file"),
        ("ds,y,m\n1,1,2\n", ["-o", "./in.csv"], "is an input"),
        ("ds,y,m\n1,1,2\n", ["-o", "nowhere/out.csv"], "does not exist"),
        ("ds,y,m\n1,1,2\n", ["-o", "out.json"], "must end in"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(run, text, options, message):
    Path("in.csv").write_text(text)
    Path("out.csv").write_text("as before")
    status, _, err = run("intervals", "in.csv", "-o", "out.csv", *options)
    assert status != 0
    assert pd.Series(err.splitlines()).str.contains(message).tolist() == [True]
    assert {f.name: f.read_text() for f in Path().iterdir()} == {
        "in.csv": text,
        "out.csv": "as before",
    }


def test_labels_and_columns_that_are_not_used_come_back_as_written(run):
    extra = {"pool": "1.10", "code": "12E3", "phone": "+4912", "region": "NA", "flag": "TRUE"}
    TABLE.assign(**extra).to_csv("in.csv", index=False)
    out = run("intervals", "in.csv", "--models", "forecast", "--pool", "pool")[1]
    assert f",{','.join(extra.values())}," in out.splitlines()[1]


def test_one_workbook_can_hold_the_forecasts_and_the_history(run):
    future, _, history, _ = panel()
    with pd.ExcelWriter("in.xlsx", engine="xlsxwriter") as book:
        future.to_excel(book, sheet_name="F", index=False)
        history.to_excel(book, sheet_name="H", index=False)
    assert "['F', 'H']" in run("intervals", "in.xlsx")[2]
    out = run(
        "intervals", "in.xlsx", "--history", "in.xlsx", "--sheet", "F", "--history-sheet", "H"
    )[1]
    expected = af.conformalize_frame(future, history=history)
    assert_allclose(pd.read_csv(io.StringIO(out))["m-hi-90"], expected["m-hi-90"])


def test_what_is_ambiguous_is_read_as_told(run):
    Path("in.csv").write_text("ds;y;m\n01/02/2024;1.234;2\n01/03/2024;1.500;2\n")
    out = run("intervals", "in.csv", "--dates", "dmy", "--decimal", ",")[1]
    assert out.splitlines()[2].startswith("2024-03-01,1500,2,")


def test_a_file_beyond_the_limit_is_refused_unread(run):
    with Path("in.csv").open("wb") as file:
        file.truncate(_files.MOST_BYTES + 1_000_000)
    assert "501 MB, and the limit is 500 MB" in run("intervals", "in.csv")[2]


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


def test_text_stays_text_in_spreadsheets_and_pages(run):
    names = ["=1+1", "{=SUM(A1)}", "<script>alert(1)</script>", "https://example.org"]
    table = pd.concat([long_table(name=name)[0][:30] for name in names])
    table.rename(columns={"forecast": "@<b>m"}).to_csv("in.csv", index=False)
    for kind in ("csv", "xlsx"):
        run("intervals", "in.csv", "-o", f"out.{kind}")
    guarded = pd.read_csv("out.csv")
    assert (guarded.iloc[0, 0], guarded.columns[-1]) == ("'=1+1", "'@<b>m-hi-90")
    assert run("intervals", "out.csv")[1] == Path("out.csv").read_text()
    sheet = zipfile.ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet
    assert b"hyperlink" not in sheet
    assert pd.read_excel("out.xlsx", engine="calamine")["unique_id"].unique().tolist() == names
    page = Tags(run("report", "in.csv")[1])
    assert not {"script", "b", "a", "img", "link"} & {*page.tags}
    assert all(name in page.text for name in names)


def test_a_report_gives_the_coverage_and_charts_the_series_that_fail(run):
    y = noise(30, 80)
    y[7, -8:] += 9
    ids, times = np.indices(y.shape).reshape(2, -1)
    table = pd.DataFrame(
        {"unique_id": [f"p{i}" for i in ids], "ds": times, "y": y.ravel(), "m": 0.0}
    )
    table.to_csv("in.csv", index=False)
    assert run("report", "in.csv", "--method", "aci", "-o", "out.html")[0] == 0
    page, summary = (
        Tags(Path("out.html").read_text()),
        af.frame_result(table, method="aci").summary(),
    )
    assert f"held {summary['coverage'].item():.1%} of 1,800 outcomes" in page.text
    assert "1 of 30 series missed" in page.text
    assert "Series 'p7' missed" in page.text
    assert page.tags.count("svg") == 3
    table.assign(y=table["y"] + 9 * (times > 71)).to_csv("in.csv", index=False)
    assert "<figcaption>all<" in run("report", "in.csv", "--method", "aci", "--aggregate", "all")[1]
    table.assign(y=np.nan).to_csv("in.csv", index=False)
    assert "nothing to report" in run("report", "in.csv")[2]


@pytest.mark.slow
def test_the_installed_command_runs_the_example():
    command = [Path(sys.executable).with_name("aci-forecast"), "intervals", EXAMPLE]
    found = pd.read_csv(io.BytesIO(subprocess.run(command, check=True, capture_output=True).stdout))
    assert_allclose(found[HI], af.conformalize_frame(pd.read_csv(EXAMPLE))[HI])


@pytest.mark.slow
def test_after_compile_a_large_job_compiles_nothing(tmp_path):
    def run(*arguments):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run([sys.executable, "-m", "aci_forecast", *arguments], env=env, check=True)
        return {file: file.stat().st_mtime for file in (tmp_path / "cache").rglob("*.nb*")}

    filled, (ids, times) = run("compile"), np.indices((300, 300)).reshape(2, -1)
    table = pd.DataFrame({"unique_id": ids, "ds": times, "y": noise(len(ids)), "m": 0.0})
    table.to_csv(tmp_path / "in.csv", index=False)
    assert filled
    report = "report", tmp_path / "in.csv", "--quantiles", "0.9", "-o", tmp_path / "o.html"
    assert run(*report) == run(*report, "--method", "aci") == filled
    assert run("compile", "--method", "auto") == filled
