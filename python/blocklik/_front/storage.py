"""What a saved fit holds, in each version of the format (docs/files.md)."""

import dataclasses
import os
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from .._cluster.analysis import ClusterAnalysis
from .._covariance.process import Process
from .._estimation.estimate import Estimate
from .._inference.analysis import LocalAnalysis
from .._observations.frame import Covariate, Frame
from .._observations.lattice import Lattice
from .._observations.table import Table
from .._readers.saved import table_of_version_1
from .._support.errors import MemoryLimitError
from .._support.runtime import __version__
from . import archive
from .choice import Choice

_FORMAT, _VERSION = "blocklik-fit", 2
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, TypeError, LookupError,
    AttributeError, RuntimeError, SyntaxError,
)  # fmt: skip


def save(
    path: str | os.PathLike[str],
    analysis: LocalAnalysis | ClusterAnalysis,
    result: Estimate,
    choice: Choice | None,
) -> None:
    process = analysis.process
    estimate = {f.name: getattr(result, f.name) for f in dataclasses.fields(Estimate)}
    fitted = estimate.pop("process")
    contents = {
        "table": _table_entries(analysis.table),
        "model": process.model,
        "method": analysis.method,
        "mean": process.mean.as_given(analysis.frame.variables),
        "trend": process.mean.surface and process.mean.surface.kind,
        "transform": process.margin.transform,
        "estimate": estimate | {"model": fitted.model, "transform": fitted.margin.params},
        "choice": choice and choice.entries(),
    }
    header = {"format": _FORMAT, "version": _VERSION, "written_by": __version__}
    archive.write(path, header, contents)


def read(
    path: str | os.PathLike[str], correlation: Callable[..., Any] | None
) -> tuple[LocalAnalysis, Estimate, Choice | None]:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as members:
                document = archive.read_document(members)
                if document["format"] != _FORMAT or document["version"] < 1:
                    raise ValueError("it has another format")
                if document["version"] > _VERSION:
                    raise archive.CannotOpenError(
                        f"{path} has format version {document['version']}, newer than the "
                        f"{_VERSION} that blocklik {__version__} reads; upgrade blocklik"
                    )
                saved = archive.decode(document["fit"], members, correlation)
            if document["version"] == 1:
                return _restore(table_of_version_1(saved), saved)
            return _restore(_table(**saved["table"]), saved)
        except archive.CannotOpenError as error:
            raise ValueError(str(error)) from None
        except MemoryLimitError:
            raise
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is damaged, or is not a saved blocklik fit ({error}); "
                "restore it from a copy, or fit and save again"
            ) from error


def _restore(table: Table, saved: dict[str, Any]) -> tuple[LocalAnalysis, Estimate, Choice | None]:
    given = saved["model"], saved["mean"], saved.get("trend"), saved.get("transform")
    process, estimate = Process.of(table, *given), dict(saved["estimate"])
    fitted = dataclasses.replace(process, model=estimate.pop("model"))
    fitted = fitted.at(estimate.pop("transform", {}))
    choice = Choice.from_entries(saved["choice"]) if saved.get("choice") else None
    return LocalAnalysis(table, process, saved["method"]), Estimate(fitted, **estimate), choice


def _table_entries(table: Table) -> dict[str, Any]:
    places = table.places if table.lattice is None else dataclasses.asdict(table.lattice)
    frame = dataclasses.asdict(table.frame)
    return {"frame": frame, "places": places, "dropped": table.dropped} | table.columns


def _table(frame: dict[str, Any], places: Any, **columns: Any) -> Table:
    if isinstance(places, dict):
        axes = (tuple(places[name]) for name in ("shape", "spacing", "origin"))
        places = Lattice(*axes, places["mask"])  # type: ignore[arg-type, call-arg]
    frame = {k: tuple(v) if isinstance(v, list) else v for k, v in frame.items()}
    frame["covariates"] = tuple(
        Covariate(c["name"], c["levels"] and tuple(c["levels"])) for c in frame["covariates"]
    )
    table = Table(Frame(**frame), places, **columns)
    if any(len(column) != len(table) for column in table.columns.values()):
        raise ValueError("its columns differ in length")
    return table
