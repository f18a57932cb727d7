"""The little that an analysis asks of a Dask client.

Every task is pure, so when a worker dies the scheduler makes its results again elsewhere, and sums
that are taken here in a fixed order do not notice.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .._observations.table import Table

Future = Any


class Workers:
    def __init__(self, client: Any) -> None:
        if not hasattr(client, "submit") or not hasattr(client, "gather"):
            raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
        self._client = client

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        self.check_open()
        # The tasks are pure, but saying so would have the client hash their arguments.
        return self._client.submit(function, *arguments, pure=False)

    def gather(self, futures: Iterable[Future]) -> list[Any]:
        return list(self._client.gather(list(futures)))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.gather([self.submit(function, *arguments)])[0]

    def map(
        self, function: Callable[..., Any], futures: Iterable[Future], *shared: Any
    ) -> list[Any]:
        """function(item, *shared) for the item of each future, in order."""
        return self.gather(self.submit(function, future, *shared) for future in futures)

    def exchange(self, splits: Sequence[Future]) -> list[list[Future]]:
        """From lists of a table for each receiver, to each receiver's tables that have rows."""
        sizes = self.map(_lengths, splits)
        return [
            [
                self.submit(operator.getitem, s, k)
                for s, size in zip(splits, own, strict=True)
                if size
            ]
            for k, own in enumerate(zip(*sizes, strict=True))
        ]

    def partitions_of(self, frame: Any) -> list[Future]:
        self.check_open()
        return list(self._client.compute(frame.to_delayed()))

    def compute(self, delayed: list[Any]) -> list[Any]:
        return self.gather(self._client.compute(delayed))

    def memory(self) -> float:
        """The bytes that all the workers together may use."""
        listed = self._client.scheduler_info()["workers"].values()  # perhaps only the first few
        limits = [worker["memory_limit"] or math.inf for worker in listed]
        return float(min(limits, default=0) * len(self._client.nthreads()))

    def check_open(self) -> None:
        if getattr(self._client, "status", None) in ("closing", "closed"):
            raise ValueError(
                "the client of this fit is closed, and the data were on its workers; "
                "save the fit, and open it with bl.load(path, client=client)"
            )


def _lengths(tables: Sequence[Table]) -> list[int]:
    return [len(table) for table in tables]
