"""Digests of what a fit depends on. They are stored with the weights."""

import ast
import hashlib
import io
import tokenize
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The conformal correction comes after the network, and changes nothing that it reads.
_AFTER_THE_NETWORK = ("__init__", "_correction", "_derived", "_rule", "_step", "_trials")
_DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef


def _code(path: Path) -> bytes:
    """Return a file's code without its docstrings, comments and layout."""
    text = path.read_text(encoding="utf-8")
    lines = text.splitlines()
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        if token.type == tokenize.COMMENT:
            row, column = token.start
            lines[row - 1] = lines[row - 1][:column]
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
            for row in range(node.body[0].lineno - 1, node.body[0].end_lineno):
                lines[row] = ""
    return "".join("".join(lines).split()).encode()


def _digest(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def of_features(folder: Path = ROOT / "aci_forecast" / "_auto") -> str:
    """Return that of the code that makes the features and reads the network's answer."""
    paths = sorted(folder.glob("*.py"))
    return _digest(_code(path) for path in paths if path.stem not in _AFTER_THE_NETWORK)


def of_training() -> str:
    """Return that of the code that draws the corpus and fits the network."""
    return _digest(map(_code, sorted((ROOT / "training").glob("*.py"))))


def of_data(arrays: Iterable[object]) -> str:
    """Return that of the series and forecasts that the corpus is drawn from."""
    return _digest(array.tobytes() for array in arrays if array is not None)
