"""The file of a stream: a JSON header and plain arrays, in one zip file without pickle."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from aci_forecast._inputs._options import Options
from aci_forecast._registry import _lookup
from aci_forecast._scores import Score
from aci_forecast._streams._replacing import replacing
from aci_forecast.methods import Method

FORMAT = "aci-forecast calibrator"
VERSION = 4
Saved = tuple[dict[str, Any], dict[str, Any]]
Stamp = tuple[int, ...]  # The members' checksums, which tell one content from another.

_FUNCTION = "function"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(AttributeError, IndexError, KeyError, TypeError, ValueError),
)


def write(path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> Stamp:
    """Write a stream, whole or not at all."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **header}, default=_plain, indent=1)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("header.json", text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
        return _stamp(archive)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if callable(value):  # Only its name is saved, and `revive` must be given it again.
        return {_FUNCTION: getattr(value, "__name__", type(value).__name__)}
    raise TypeError(f"To be saved, settings must be numbers, text or lists of them; got {value!r}.")


@contextmanager
def read(path: Path) -> Iterator[tuple[dict[str, Any], Mapping[str, Any], Stamp]]:
    """Open a file. Yield its header, its arrays, which are read when asked for, and its stamp."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read("header.json"))
                if header["format"] != FORMAT or archive.testzip() is not None:
                    raise ValueError("wrong format or checksum")
                stamp = _stamp(archive)
            if header["version"] <= VERSION:
                with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                    yield header, arrays, stamp
                return
        except _DAMAGE as error:
            raise unreadable(path) from error
    raise ValueError(
        f"{path} has format version {header['version']}, from a newer release; this one reads up "
        f"to version {VERSION}. Upgrade aci-forecast."
    )


def _stamp(archive: Any) -> Stamp:
    return tuple(member.CRC for member in archive.infolist())


def has_changed(path: Path, stamp: Stamp) -> bool:
    """Tell whether a file now holds another stream than it did. One that is gone holds none."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _stamp(archive) != stamp
    except (OSError, zipfile.BadZipFile):
        return False


def unreadable(path: Path) -> ValueError:
    """Return the error for a file that cannot be a whole saved stream."""
    return ValueError(f"{path} is not a file saved by Calibrator.save, or is truncated or damaged.")


def describe(options: Options) -> dict[str, Any]:
    """Return the options as JSON."""
    method = options.method
    known = _lookup.METHODS
    known = known if type(method) in known.values() else _lookup.all_methods()
    name = next((name for name, kind in known.items() if kind is type(method)), None)
    return {
        "method": name or type(method).__name__,
        "settings": _settings(method),
        "coverage": options.coverage,
        "warmup": options.warmup,
        "symmetric": options.symmetric,
        "score": options.score.name,
        "limits": options.limits,
        "target": options.target,
        "quantiles": options.quantiles or None,
        "counts": options.counts,
        "total_every": options.total_every,
    }


def _settings(method: Method) -> dict[str, Any]:
    settings = {field.name: getattr(method, field.name) for field in fields(method)}
    return json.loads(json.dumps(settings, default=_plain))


def revive(
    saved: dict[str, Any], method: type[Method] | Method | None, score: Score | None
) -> Options:
    """Undo `describe`. A method or score that no plugin offers has to be supplied."""
    try:
        kind = (
            method
            if isinstance(method, type)
            else type(_lookup.get_method(method or saved["method"]))
        )
        score = score or _lookup.get_score(saved["score"])
    except ValueError as error:
        raise LookupError(
            f"The file uses method {saved['method']!r} and score {saved['score']!r}. Install the "
            "plugin that offers them, or pass your own to load() as method= or score=."
        ) from error
    settings: Any = {
        k: tuple(v) if isinstance(v, list) else v for k, v in saved["settings"].items()
    }
    for name, value in settings.items():
        if isinstance(value, dict) and _FUNCTION in value:
            settings[name] = getattr(method, name, None)
            if not callable(settings[name]):
                raise LookupError(
                    f"The file's method has your function {value[_FUNCTION]!r} as its {name}. Pass "
                    f"it to load() as method={kind.__name__}({name}=...)."
                )
    rest = {name: saved[name] for name in ("coverage", "warmup", "symmetric", "limits")}
    later = ("target", "quantiles", "counts", "total_every")
    rest |= {name: saved[name] for name in later if name in saved}
    # A subclass that fixes its settings in an `__init__` of its own cannot be called with them.
    is_as_saved = isinstance(method, Method) and _settings(method) == saved["settings"]
    return Options.of(method=method if is_as_saved else kind(**settings), score=score, **rest)
