"""The little that a fit asks of a Dask client."""

from collections.abc import Callable, Iterable
from typing import Any

Future = Any


class Workers:
    def __init__(self, client: Any) -> None:
        if not hasattr(client, "submit") or not hasattr(client, "gather"):
            raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
        self._client = client

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        # The tasks are pure, but saying so would have the client hash their arguments.
        return self._client.submit(function, *arguments, pure=False)

    def gather(self, futures: Iterable[Future]) -> list[Any]:
        return list(self._client.gather(list(futures)))

    def map(self, function: Callable[..., Any], futures: list[Future], *shared: Any) -> list[Any]:
        """function(item, *shared) for the item of each future, in order."""
        return self.gather(self.submit(function, future, *shared) for future in futures)

    def partitions_of(self, frame: Any) -> list[Future]:
        return list(self._client.compute(frame.to_delayed()))
