"""Saved fits: a zip archive of one JSON document and plain NumPy arrays (docs/files.md).

Loading builds only the classes that are listed here, through their public constructors.
"""

import dataclasses
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._covariance import space_time, spatial
from .._covariance.base import Model
from .._covariance.custom import CustomCorrelation
from .._designs import bi_conditional, blocks, euclidean, exact, least_squares, pairwise
from .._designs.base import Method
from .._estimation.estimate import Estimate
from .._readers.covariates import Covariate
from .._readers.data import Data
from .._readers.sites import Grid, Sites
from .._support.runtime import __version__
from .result import Fit

_FORMAT, _VERSION, _DOCUMENT = "blocklik-fit", 1, "fit.json"
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, TypeError, LookupError,
    AttributeError, RuntimeError, SyntaxError, MemoryError,
)  # fmt: skip
_MODULES = spatial, space_time, bi_conditional, blocks, euclidean, exact, least_squares, pairwise
_CLASSES: dict[str, Any] = {
    name: item
    for module in _MODULES
    for name, item in vars(module).items()
    if isinstance(item, type) and issubclass(item, Model | Method)
} | {"CustomCorrelation": CustomCorrelation, "Grid": Grid, "Sites": Sites}


class _CannotOpenError(ValueError):
    """The file is whole, but this call cannot read it."""


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    data, arrays = fit.data, dict[str, Any]()
    contents = {
        "sites": data.sites,
        "dated": data.sites._dated,
        "values": data.values,
        "covariates": data._matrix,
        "coding": [[covariate.name, covariate.levels] for covariate in data._coding],
        "n_dropped": data.n_dropped,
        "kept_rows": data._kept_rows,
        "headings": data._headings,
        "crs": data._crs,
        "model": fit._specified,
        "method": fit.method,
        "mean": fit.mean,
        "estimate": {f.name: getattr(fit._estimate, f.name) for f in dataclasses.fields(Estimate)},
    }
    header = {"format": _FORMAT, "version": _VERSION, "written_by": __version__}
    document = json.dumps(header | {"fit": _encode(contents, arrays)}, indent=1)

    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: the folder {target.parent} does not exist")
    if target.is_dir():
        raise IsADirectoryError(f"cannot save {path}: it is a folder; name a file in it")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(zipfile.ZipInfo(_DOCUMENT), document)
                for name, array in arrays.items():
                    with archive.open(name, "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str], *, correlation: Callable[..., Any] | None = None) -> Fit:
    """Read a fit that `Fit.save` wrote. No code in the file is run.

    Args:
        correlation: for a `CustomCorrelation`, its function, which a file cannot hold.
    """
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if damaged := archive.testzip():
                    raise ValueError(f"{damaged} fails its checksum")
                document = json.loads(archive.read(_DOCUMENT))
                if document["format"] != _FORMAT or document["version"] < 1:
                    raise ValueError("it has another format")
                if document["version"] > _VERSION:
                    raise _CannotOpenError(
                        f"{path} has format version {document['version']}, newer than the "
                        f"{_VERSION} that blocklik {__version__} reads; upgrade blocklik"
                    )
                return _restore(_decode(document["fit"], archive, correlation))
        except _CannotOpenError as error:
            raise ValueError(str(error)) from None
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is damaged, or is not a saved blocklik fit ({error}); "
                "restore it from a copy, or fit and save again"
            ) from error


def _restore(saved: dict[str, Any]) -> Fit:
    sites = saved["sites"]
    sites._dated = bool(saved["dated"])
    checked = Data(sites, saved["values"], covariates=saved["covariates"])
    coding = tuple(Covariate(name, levels and tuple(levels)) for name, levels in saved["coding"])
    data = checked._set(sites, checked.values, checked._matrix, coding)
    data.n_dropped, data._kept_rows = saved["n_dropped"], saved["kept_rows"]
    data._headings, data._crs = dict(saved.get("headings", {})), saved.get("crs")
    return Fit(data, saved["model"], saved["method"], saved["mean"], Estimate(**saved["estimate"]))


def _encode(item: Any, arrays: dict[str, Any]) -> Any:
    """JSON in which every object is tagged: as an array, a dict, a class or a function."""
    if isinstance(item, np.ndarray):
        arrays[name := f"{len(arrays)}.npy"] = item
        return {"array": name}
    if isinstance(item, dict):
        return {"dict": {key: _encode(value, arrays) for key, value in item.items()}}
    if isinstance(item, list | tuple):
        return [_encode(value, arrays) for value in item]
    if isinstance(item, Model | Method | Sites):
        if _CLASSES.get(name := type(item).__name__) is not type(item):
            raise TypeError(f"{name} is not one of blocklik's own classes; pickle the fit instead")
        return {"class": name, "arguments": _encode(item._arguments(), arrays)}
    return {"function": getattr(item, "__name__", "function")} if callable(item) else item


def _decode(item: Any, archive: zipfile.ZipFile, function: Callable[..., Any] | None) -> Any:
    match item:
        case list():
            return [_decode(value, archive, function) for value in item]
        case {"array": name}:
            with archive.open(name) as member:
                return np.lib.format.read_array(member, allow_pickle=False)
        case {"dict": entries}:
            return {key: _decode(value, archive, function) for key, value in entries.items()}
        case {"class": name, "arguments": arguments}:
            return _CLASSES[name](**_decode(arguments, archive, function))
        case {"function": name} if function is None:
            raise _CannotOpenError(
                f"the model's correlation is the Python function {name!r}, "
                "which a file cannot hold; give it as bl.load(path, correlation=function)"
            )
        case {"function": _}:
            return function
    return item
