"""The command's arguments, which are those of `conformalize_frame` and a few about files."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from aci_forecast import __version__

_EXAMPLES = {
    "intervals": """\
  aci-forecast intervals backtest.csv -o with_intervals.csv
  aci-forecast intervals forecasts.csv --history sales.xlsx --backtest cv.parquet \\
      --coverage 0.8 0.95 -o out.csv
  aci-forecast intervals plan.xlsx --id-col sku --time-col week --target-col sold \\
      --models plan --counts -o plan_with_intervals.xlsx
""",
    "report": "  aci-forecast report backtest.csv -o report.html\n",
    "compile": "  aci-forecast compile\n  aci-forecast compile --method aci agaci\n",
}


def _number_or_text(text: str) -> Any:
    """Read a whole number, a decimal one, "none", or else a name."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return None if text.lower() == "none" else text


def _column(text: str) -> str | None:
    return None if text.lower() == "none" else text


def _ids(text: str) -> list[str]:
    return [] if text == "all" else text.split(",")


_COLUMN, _COLUMNS = {"metavar": "COLUMN"}, {"metavar": "COLUMN", "nargs": "+"}
_LEVELS: Any = {"metavar": "LEVEL", "nargs": "+", "type": float}
#: By heading and by the library's name: the help, and how the option is read.
OPTIONS: dict[str, dict[str, tuple[str, Any]]] = {
    "intervals": {
        "coverage": ("levels between 0 and 1 (default: 0.9)", _LEVELS),
        "quantiles": ("quantiles to add, such as a service level", _LEVELS),
        "method": ("auto (default), aci, agaci, faci, sfogd, saocp, pi or split", {}),
        "score": (
            "absolute (default), log, log1p, scaled, or quantile for the model's own band",
            {},
        ),
        "target": ("step (default), total for running totals, or path", {}),
        "total_every": ("start the total afresh every N steps", {"type": int, "metavar": "N"}),
        "counts": ("the values are whole and not negative", {"action": "store_true"}),
        "limits": (
            "the possible values: each a number, a column or none",
            {"nargs": 2, "type": _number_or_text, "metavar": ("LOW", "HIGH")},
        ),
        "pool": (
            "let series learn from each other: all, or those that share this column's label",
            _COLUMN | {"nargs": "?", "const": True},
        ),
        "aggregate": (
            "add sums: each is the id columns that it keeps, joined by commas, or all",
            {"nargs": "+", "type": _ids, "metavar": "IDS"},
        ),
        "warmup": ("errors to wait for before an interval", {"type": int, "metavar": "N"}),
        "n_jobs": ("threads (default: all cores)", {"type": int, "metavar": "N"}),
    },
    "columns": {
        "id_col": ("the series (default: unique_id)", _COLUMNS),
        "time_col": ("the time forecast (default: ds)", _COLUMN),
        "cutoff_col": (
            "the last time that the forecaster saw (default: cutoff); none for one step ahead",
            _COLUMN | {"type": _column},
        ),
        "step_col": ("how many steps ahead each row is, from 1", _COLUMN),
        "target_col": ("the observation (default: y)", _COLUMN),
        "models": ("the point forecasts (default: all other numbers)", _COLUMNS),
        "freq": ("the length of a step, such as D, W, MS or 15min", {"type": _number_or_text}),
        "covariates": ("what informs the intervals, such as a promotion", _COLUMNS),
        "groups": ("labels of rows that are calibrated apart", _COLUMN),
        "censored": ("true where the truth was y or more, as when sold out", _COLUMN),
        "spread": ("the model's own spread, for --score scaled", _COLUMN),
        "lower": ("the model's own lower bounds, for --score quantile", _COLUMNS),
        "upper": ("the model's own upper bounds", _COLUMNS),
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"aci-forecast: error: {message}. See {self.prog} --help.\n")


def flag(name: str) -> str:
    """Return the command's spelling of one of the library's options."""
    return f"--{name.replace('_', '-')}"


def parser() -> argparse.ArgumentParser:
    """Return the parser. An option that is not given is absent, so the library's default holds."""
    plain: Any = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    top = _Parser(
        "aci-forecast",
        description="Prediction intervals for forecasts in CSV, Parquet and Excel files.",
        epilog="examples:\n" + "".join(_EXAMPLES.values()),
        **plain,
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str) -> argparse.ArgumentParser:
        texts: Any = {"help": job, "description": job, "epilog": f"examples:\n{_EXAMPLES[name]}"}
        return commands.add_parser(name, argument_default=argparse.SUPPRESS, **texts, **plain)

    intervals = command("intervals", "Add intervals to a table of forecasts.")
    _on_tables(intervals, "a .csv, .tsv, .parquet or .xlsx file (default: CSV to the screen)")
    report = command("report", "Write a page on how well a backtest's intervals hold.")
    _on_tables(report, "an .html file (default: to the screen)")
    report.add_argument(
        "--last", type=int, metavar="N", help="judge each series by its last N values (default: 8)"
    )
    compiling = command("compile", "Compile now what large jobs need, as in an image's build.")
    compiling.add_argument(
        "--method",
        nargs="+",
        default=["aci"],
        help="which, besides censoring and summaries; auto needs only those (default: aci)",
    )
    return top


def _on_tables(command: argparse.ArgumentParser, output: str) -> None:
    file: Any = {"type": Path, "metavar": "FILE"}
    command.add_argument("table", **file, help="the forecasts, a row for each series and time")
    command.add_argument("-o", "--output", **file, help=output)
    command.add_argument("--history", **file, help="the observations")
    command.add_argument("--backtest", **file, help="earlier forecasts of the same models")
    for heading, options in OPTIONS.items():
        group = command.add_argument_group(heading)
        for name, (text, how) in options.items():
            group.add_argument(flag(name), help=text, **how)
        if heading == "intervals":
            apart: Any = {"dest": "symmetric", "action": "store_false"}
            group.add_argument("--asymmetric", **apart, help="calibrate each side on its own")
    files = command.add_argument_group("files")
    files.add_argument(
        "--sheet", dest="table_sheet", metavar="NAME", help="of a workbook with several"
    )
    for name in ("history", "backtest"):
        files.add_argument(f"--{name}-sheet", metavar="NAME", help="if it is another one")
    files.add_argument("--encoding", help="of text files, such as cp1252 (default: detected)")
    files.add_argument("--decimal", choices=".,", metavar="MARK", help=". or , (default: detected)")
    files.add_argument("--dates", choices=["dmy", "mdy"], help="the order of dates like 01/02/2024")
