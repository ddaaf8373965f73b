"""Run a command, and say what goes wrong in one line of the command's own words."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from aci_forecast import _checks
from aci_forecast._cli import _arguments

_TABLES, _OF_FILES = ("table", "backtest", "history"), ("encoding", "decimal", "dates")
_NAMES = "|".join([*_TABLES[1:], *(name for own in _arguments.OPTIONS.values() for name in own)])
_OPTION = re.compile(rf"""\b({_NAMES})=(\(.*?\)|'.*?'|".*?"|\w*)""")
_ADVICE = {
    "Convert the column to dates, or write them as YYYY-MM-DD.": (
        "Write dates as YYYY-MM-DD, or give their order with --dates dmy or --dates mdy."
    ),
    "Convert the column to numbers.": "Correct the cell, or empty it.",
    "With Auto(hold_forecast": "In Python, with Auto(hold_forecast",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = vars(_arguments.parser().parse_args(arguments))
    command, tables = options.pop("command"), dict[str, Any]()
    say = partial(_say, {name: options[name] for name in _TABLES if name in options}, tables)
    try:
        with warnings.catch_warnings(record=True, action="ignore") as caught:
            warnings.simplefilter("always", _checks.CalibrationWarning)
            if command == "compile":
                from aci_forecast._cli._compiling import fill_cache

                fill_cache(options["method"])
            else:
                _on_files(command, options, tables)
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            say("warning", message)
    except BrokenPipeError:  # Whoever reads the output has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        say("error", f"{error.filename or 'The output'}: {error.strerror or error}.")
    except MemoryError:
        say("error", "There is not enough memory. Split the file by series.")
    except (TypeError, ValueError) as error:
        say("error", str(error))
    else:
        return 0
    return 1


def _on_files(command: str, options: dict[str, Any], tables: dict[str, Any]) -> None:
    """Read the ``tables``, calibrate them, and write the output."""
    from aci_forecast._cli import _reading, _report, _writing
    from aci_forecast._tables._frame import conformalize_frame, frame_results

    paths = {name: options.pop(name) for name in _TABLES if name in options}
    output, last = options.pop("output", None), _checks.whole("--last", options.pop("last", 8), 1)
    _writing.check(
        output, _writing.PAGES if command == "report" else _writing.TABLES, paths.values()
    )
    sheets = {name: options.pop(f"{name}_sheet", None) for name in _TABLES}
    for name, path in paths.items():
        _stage(f"Reading {path}", path)
        tables[name] = _reading.read(path, sheets[name] or sheets["table"], options)
    _reading.match_labels(list(tables.values()))
    options = {name: value for name, value in options.items() if name not in _OF_FILES}
    if command == "report":
        results = frame_results(**tables, **options)
        text = _report.page(f"Intervals for {paths['table'].name}", results, last, _in_flags)
        with _writing.opened(output) as file:
            file.write(text.encode(errors="replace"))
    else:
        _writing.require_room(output, len(tables["table"]))
        found = conformalize_frame(**tables, **options)
        _stage(f"Writing {output or 'the table'}", paths["table"])
        _writing.table(found, output)


def _stage(text: str, path: Path) -> None:
    """Tell a terminal of work on a file that is large enough to take a while."""
    if sys.stderr.isatty() and path.is_file() and path.stat().st_size > 10_000_000:
        print(f"{text} ...", file=sys.stderr)


def _in_flags(text: str) -> str:
    """Rewrite ``pool=True`` and ``limits=(0, None)`` as they are typed."""

    def rewritten(match: re.Match[str]) -> str:
        value = match[2].strip("()").replace(",", "").replace("None", "none")
        return f"{_arguments.flag(match[1])} {value * (value != 'True')}".strip()

    for ours, theirs in _ADVICE.items():
        text = text.replace(ours, theirs)
    text = re.sub(
        r"\b(\w+_col|total_every|n_jobs) must", lambda m: f"{_arguments.flag(m[1])} must", text
    )
    return _OPTION.sub(rewritten, text)


def _say(paths: dict[str, Path], tables: dict[str, Any], kind: str, message: str) -> None:
    """Print one line, with rows numbered as in their files."""

    def renumbered(match: re.Match[str]) -> str:
        name = match["before"] or match["after"] or "table"
        if name not in tables or int(match["row"]) >= len(tables[name]):
            return match[0]
        start = ", " if match["comma"] else ""
        return f"{start}row {tables[name].index[int(match['row'])]} of {paths[name]}"

    rows = r"(?: of (?P<before>backtest|history))?(?P<comma>, )?row (?P<row>\d+)"
    message = re.sub(rows + r"(?: of (?P<after>backtest|history))?", renumbered, message)
    line = "".join(c if c.isprintable() else " " for c in _in_flags(message).strip())
    print(f"aci-forecast: {kind}: {line}", file=sys.stderr)
