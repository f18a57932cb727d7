"""Observations that are never in one place."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class DistributedData:
    """What `Data.from_frame` returns for a Dask DataFrame: the frame, and how to read its parts.

    Nothing is read until `fit(..., client=client)` has the workers do it.
    """

    _frame: Any
    _reading: dict[str, Any]

    def __repr__(self) -> str:
        return f"<DistributedData: {self._frame.npartitions} partitions; fit it with client=>"


def dask_frame_of(data: DistributedData) -> Any:
    return data._frame


def reading_of(data: DistributedData) -> dict[str, Any]:
    """The arguments with which `Data.from_frame` reads a partition."""
    return data._reading


def is_distributed(frame: Any) -> bool:
    return hasattr(type(frame), "npartitions") and hasattr(type(frame), "to_delayed")
