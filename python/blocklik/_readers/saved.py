"""The observations of saved fits."""

from dataclasses import replace
from typing import Any

from .._observations.frame import Covariate
from .._observations.table import Table
from .data import Data, table_of


def table_of_version_1(saved: dict[str, Any]) -> Table:
    """From the decoded entries of the file, in which `sites` is a `Sites` or a `Grid`."""
    table = table_of(Data(saved["sites"], saved["values"], covariates=saved["covariates"]))
    headings = dict(saved.get("headings", {}))
    frame = replace(
        table.frame,
        time_name=headings.pop("time", None),
        axes=tuple(headings.values()),
        crs=saved.get("crs"),
        dated=bool(saved["dated"]),
        covariates=tuple(
            Covariate(name, kinds and tuple(kinds)) for name, kinds in saved["coding"]
        ),
    )
    return table.replace(frame=frame, given_rows=saved["kept_rows"], dropped=saved["n_dropped"])
