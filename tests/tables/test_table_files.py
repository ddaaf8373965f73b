"""Tables as people save and type them: headers, dates, ids and columns that are no forecasts."""

import io
import unicodedata
from decimal import Decimal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import aci_forecast as af
from support import assert_agree, noise
from table_support import HI, bounds, long_table


def two_series(names=("a", "b")):
    parts = [long_table(seed=seed) for seed in (0, 5)]
    table = pd.concat([part for part, _ in parts], ignore_index=True)
    ids = pd.Series([name for name in names for _ in range(len(table) // 2)], dtype=object)
    return table.assign(unique_id=ids), np.concatenate([upper for _, upper in parts])


def reread(text):
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")


def new_columns(table, **options):
    answer = af.conformalize_frame(table, **options)
    return answer.drop(columns=table.columns)


@pytest.mark.parametrize(
    "header",
    [
        "Unique_ID,Cutoff,DS,Y,Forecast",
        " unique_id , cutoff , ds , y , forecast ",
        "Unique Id,CUTOFF\xa0,Ds,y,forecast",
        'unique-id, "cutoff", "ds", "y",forecast',
    ],
)
def test_headers_in_another_case_or_spacing(header):
    table, expected = two_series()
    new = new_columns(reread(header + "\n" + table.to_csv(index=False, header=False)))
    assert new.shape[1] == 2
    assert_agree(new.iloc[:, 1], expected)


def test_an_exact_header_wins_and_two_near_ones_are_refused():
    table, expected = two_series()
    assert_agree(bounds(table.assign(Y=0.0), models="forecast"), expected)
    with pytest.raises(ValueError, match=r"any of \['Y', 'y '\]"):
        bounds(table.rename(columns={"y": "Y"}).assign(**{"y ": 0.0}))


@pytest.mark.parametrize(
    "style",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%-d/%-m/%y", "%-m/%-d/%y", "%m/%d/%Y %I:%M %p"),
        *("%d %b %Y", "%B %-d, %Y", "%d-%b-%y", "%A, %d %B %Y", "%d%b%Y", "%Y/%-m/%-d", "%Y.%m.%d"),
    ],
)
def test_dates_as_people_write_them(style):
    table, expected = two_series()
    text = table.to_csv(index=False, date_format=style)
    assert_agree(bounds(reread(text)), expected)
    assert af.frame_result(reread(text)).to_frame().index.max() == table.ds.max()


def test_dates_written_as_eight_digits_are_days():
    table, expected = long_table(skip=range(25, 40))
    saved = reread(table.to_csv(index=False, date_format="%Y%m%d"))
    assert_agree(bounds(saved), expected)
    assert_agree(bounds(saved, freq="D"), expected)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/02/2024", "01/03/2024"], "row 0: .*could be day-first or month-first"),
        (["13/02/2024", "02/14/2024"], "both day-first and month-first"),
        (["13/02/24", "13/03/24"], "could start with the day or the year"),
        (["2024-01-13", "2024-13-01"], "row 1: must hold whole numbers or dates"),
        (["13/02/2024", "31/02/2024"], "row 1: must hold whole numbers or dates"),
        (["1 March", "2 March"], "row 0: must hold whole numbers or dates"),
        (["2024-01-01", "today"], "row 1: must hold whole numbers or dates"),
        (["2024-01-01T00:00Z", "2024-01-02"], "row 1: .*has no time zone"),
    ],
)
def test_dates_that_could_mean_two_things_are_refused(texts, message):
    with pytest.raises(ValueError, match=message):
        bounds(pd.DataFrame({"ds": texts, "y": 1.0, "forecast": 1.0}))


def test_one_column_settles_the_order_of_day_and_month_for_the_other():
    table = pd.DataFrame({"cutoff": ["12/01/2024"], "ds": ["13/01/2024"], "y": 1.0, "m": 1.0})
    with pytest.warns(af.CalibrationWarning):
        result = af.frame_result(table, method="split")
    assert result.to_frame().index.tolist() == [pd.Timestamp("2024-01-13")]


def test_saved_indexes_counters_and_empty_columns_get_no_intervals():
    table, expected = two_series()
    extra = table.assign(h=1, Horizon=2, fold=0, notes=None, __index_level_0__=3).reset_index()
    new = new_columns(reread(extra.to_csv().replace("\n", ",\n")))
    assert list(new) == ["forecast-lo-90", HI]
    assert_agree(new[HI], expected)
    assert list(new_columns(table.rename(columns={"forecast": "h"}), models="h"))[1] == "h-hi-90"


def test_an_empty_id_column_is_none():
    table, expected = long_table()
    assert_agree(bounds(table.assign(unique_id=np.nan)), expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "Sales forecast,,,,\n" + text, "skip the title above"),
        (lambda text: "Sales forecast\n\n" + text, "skip the title above"),
        (lambda text: text.replace(",", ";"), "separator ';'"),
        (lambda text: text.replace(",", "\t"), r"separator '\\t'"),
        (lambda text: "sep=,\n" + text, "names a separator"),
        (lambda text: text + "Total,,,3.5,4.5\n", "row 576: .*row of totals"),
        (lambda text: text + ",Grand total,,3.5,4.5\n", "row 576: .*row of totals"),
        (lambda text: text + text, "row 576: .*repeats the header"),
        (lambda text: text.replace("unique_id", "shop"), "no id column.*id_col="),
        (lambda text: text.replace("\n", ',"1,5"\n').replace('"1,5"', "sku", 1), "'sku'.*models="),
    ],
)
def test_errors_name_what_went_wrong_with_the_file(spoil, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bounds(reread(spoil(two_series()[0].to_csv(index=False))))


@pytest.mark.parametrize(
    "other",
    ["café 1", "Café 1 ", "Café\xa01", "Café\u200b 1", unicodedata.normalize("NFD", "Café 1")],
)
def test_ids_that_look_alike_stay_apart_and_are_named(other):
    table, expected = two_series(["Café 1", other])
    with pytest.warns(af.CalibrationWarning, match="'Café 1'.*separate series"):
        assert_agree(bounds(table), expected)


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ([2**62, 2**62 + 1], pa.int64()),
        ([2**64 - 2, 2**64 - 1], pa.uint64()),
        ([Decimal(10**30), Decimal(10**30 + 1)], pa.decimal128(38)),
        (["a\0b", "a\0c"], pa.string()),
        (["1", "01"], pa.dictionary(pa.int8(), pa.string())),
        ([b"\xff\0a", b"\xff\0b"], pa.binary()),
        ([True, False], pa.bool_()),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "convert",
    [lambda t: t, pl.from_arrow, lambda t: t.to_pandas(types_mapper=pd.ArrowDtype)],
    ids=["pyarrow", "polars", "pandas"],
)
def test_ids_are_compared_exactly_beside_nulls(names, kind, convert):
    table, expected = two_series(names)
    ids = pa.array([*table.pop("unique_id"), None], kind)
    given = pa.Table.from_pandas(table.reindex(range(len(ids)))).append_column("unique_id", ids)
    found = pa.array(af.conformalize_frame(convert(given))[HI]).to_numpy(zero_copy_only=False)
    assert_agree(found, np.r_[expected, np.nan])


@pytest.mark.parametrize(
    "names", [[1, "1"], [10**30, 10**30 + 1], [("a", 1), ("a", 2)], ["\0a", "\0b"]]
)
def test_python_objects_as_ids(names):
    table, expected = two_series(names)
    assert_agree(bounds(table), expected)


@pytest.mark.parametrize("convert", [lambda t: t, pl.from_pandas], ids=["pandas", "polars"])
def test_several_id_columns_of_which_some_may_be_empty(convert):
    keys = [(1, "x"), (1, "y"), (2, "x"), (1, None)]
    parts = [long_table(seed=seed) for seed in range(4)]
    table = pd.concat(
        [
            t.drop(columns="unique_id").assign(store=s, item=i)
            for (t, _), (s, i) in zip(parts, keys, strict=True)
        ]
    )
    found = bounds(convert(table), id_col=["store", "item"])
    assert_agree(found, np.concatenate([upper for _, upper in parts]))
    result = af.frame_result(convert(table), id_col=["store", "item"])
    assert set(result.summary(by="series").index.get_level_values("series")) == set(keys)
    assert result.plot(series=(2, "x")).get_title().startswith("2 / x, Auto")
    plt.close("all")


@pytest.mark.parametrize("text", ["US$_sales_$", r"$\frac$", "_hidden", "$5 to $10"])
def test_ids_and_labels_stay_text_in_plots(text):
    y = noise(60)
    drawn = af.frame_result(long_table(name=text)[0]).plot()
    compared = af.plot_comparison(af.compare(y, 0 * y, methods={text: "split"}))
    for ax, label in [(drawn, drawn.title), (compared, compared.get_legend().get_texts()[0])]:
        ax.figure.canvas.draw()
        assert label.get_text().startswith(text)
        assert not label.get_parse_math()
    plt.close("all")
