"""Targets in a Dask collection: their chunks, and results in the same chunks."""

import abc
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._readers.arrays.containers import is_distributed, is_labelled
from .._readers.arrays.packing import settled
from .._readers.places.rasters import Raster, Unread
from .._readers.targets import Targets
from .._support.optional import optional
from .query import Query

_PURPOSE = "lazy prediction"
_PLACING = "time", "variable", "replicate"
_SAMPLE = 12  # cells along each axis, enough to show where a map lies


class UnchunkedError(ValueError):
    """What goes with the targets cannot be cut as they are."""


class Chunks(abc.ABC):
    pieces: list[Any]

    def __init__(self, query: Query) -> None:
        self._outline, self._delayed = query.outline, optional("dask", _PURPOSE).delayed
        self._are_blocks = query.options.block is not None

    def split(self, given: Any, name: str) -> list[Any]:
        """For each chunk, its part of a value that goes with the targets."""
        if isinstance(given, Mapping) and not is_labelled(given):
            parts = {key: self.split(value, str(key)) for key, value in given.items()}
            return [{key: own[k] for key, own in parts.items()} for k in range(len(self.pieces))]
        if is_labelled(given) and hasattr(given, "data_vars") and name == "covariates":
            return self.split({key: part for key, part in given.items() if part.ndim}, name)
        if is_labelled(given) and hasattr(given, "dtype"):
            given = settled(given, name)
            if name not in ("time", "observed", "exceedance") and self._needs_whole(given, name):
                return [self._delayed(Unread(given), traverse=False)] * len(self.pieces)
        if is_labelled(given) or is_distributed(given) or np.ndim(given):
            return self._split(given, name)
        return [given] * len(self.pieces)

    def sample(self) -> Targets | None:
        """Targets from all over the map, if they can be had without computing."""
        return None

    def _needs_whole(self, given: Any, name: str) -> bool:
        """Whether it is a raster, in which each chunk must find its own cells."""
        return Raster.open(given, self._outline, name) is not None

    def places(self) -> list[Any] | None:
        """The pieces with only their coordinates, if those can be had without computing."""
        return None

    @abc.abstractmethod
    def joined(self, blocks: list[Any], name: str) -> Any:
        """From a delayed array for each chunk."""

    @abc.abstractmethod
    def table(self, columns: dict[str, list[Any]]) -> Any:
        """Several results together."""

    @abc.abstractmethod
    def _split(self, given: Any, name: str) -> list[Any]: ...


class FrameChunks(Chunks):
    def __init__(self, frame: Any, query: Query, columns: dict[str, Any]) -> None:
        super().__init__(query)
        self._frame, self.pieces = frame, _partitions(frame)

    def joined(self, blocks: list[Any], name: str) -> Any:
        return self._beside({name: blocks}, keep=False)[name]

    def table(self, columns: dict[str, list[Any]]) -> Any:
        if taken := [name for name in columns if name in self._frame.columns]:
            raise ValueError(f"the targets already have a column {taken[0]!r}; rename it")
        return self._beside(columns, keep=True)

    def _beside(self, columns: dict[str, list[Any]], keep: bool) -> Any:
        parts = [
            self._delayed(_assigned)(piece, {name: own[k] for name, own in columns.items()}, keep)
            for k, piece in enumerate(self.pieces)
        ]
        meta = _assigned(self._frame._meta, dict.fromkeys(columns, np.empty(0)), keep)
        frames = optional("dask.dataframe", _PURPOSE)
        return frames.from_delayed(parts, meta, self._frame.divisions, verify_meta=False)

    def _split(self, given: Any, name: str) -> list[Any]:
        if is_distributed(given) and given.divisions == self._frame.divisions:
            return _partitions(given)
        raise UnchunkedError(
            f"for targets in a Dask DataFrame, {name} must be one value, or come from its columns"
        )


def _partitions(frame: Any) -> list[Any]:
    """Those that the user sees. Dask's optimiser would fuse them, differently for each column."""
    return list(frame.to_delayed(optimize_graph=False))


def _assigned(frame: Any, columns: dict[str, Any], keep: bool) -> Any:
    return (frame if keep else frame[[]]).assign(**columns)


def _with_settled_packing(array: Any, query: Query) -> Any:
    """Its own covariates and coordinates are then unpacked alike in every chunk."""
    names = {covariate.name for covariate in query.outline.frame.covariates}
    others = {
        key: settled(array[key], f"coordinate {key!r}").variable
        for key in array.coords
        if array[key].chunks
    }
    array = array.assign_coords(others)
    if hasattr(array, "dtype"):
        return settled(array, f"covariate {array.name!r}") if str(array.name) in names else array
    own = (key for key in array.data_vars if str(key) in names)
    return array.assign({key: settled(array[key], f"covariate {key!r}").variable for key in own})


class ArrayChunks(Chunks):
    """A corner of the xarray is read here, which shows how results lie and finds most mistakes."""

    def __init__(self, array: Any, query: Query, columns: dict[str, Any]) -> None:
        super().__init__(query)
        self._array = array = _with_settled_packing(array.unify_chunks(), query)
        self._xarray, self._dask = optional("xarray", _PURPOSE), optional("dask.array", _PURPOSE)
        self._dims = list(array.dims)
        self._slices = [dict.fromkeys(self._dims, slice(2))]
        self.pieces = [array.isel(self._slices[0])]
        placing = {name: given for name, given in columns.items() if name in _PLACING}
        self._query, self._given = query, placing
        corner = query.for_places().read(self.pieces[0], self.split(placing, "")[0], part=True)
        self._like = corner.shaped(np.zeros(len(corner)), "")
        axes = [axis.name for axis in corner.given.table.frame.axes]
        if bare := [name for name in axes if name in array.dims and name not in array.coords]:
            raise UnchunkedError(f"a chunk has no coordinates along {bare[0]!r} to place it")

        self._dims = list(self._like.dims)
        self._sizes = [array.chunksizes.get(dim, (array.sizes[dim],)) for dim in self._dims]
        ends = [itertools.pairwise(np.cumsum([0, *sizes]).tolist()) for sizes in self._sizes]
        cuts = itertools.product(*([slice(*pair) for pair in own] for own in ends))
        self._slices = [dict(zip(self._dims, cut, strict=True)) for cut in cuts]
        frame = query.outline.frame
        labels = frame.time_name or "time", frame.variable_name, frame.replicate_name
        self._placing = {*axes, *labels, "variable", "replicate"}
        needed = self._placing | {covariate.name for covariate in frame.covariates}
        self.pieces = [self._hollow(array.isel(cut), needed) for cut in self._slices]

    def sample(self) -> Targets | None:
        array = self._array
        lazy = any(array[name].chunks for name in array.coords) or self._placing & {
            *getattr(array, "data_vars", ())
        }
        if lazy or any(np.ndim(given) for given in self._given.values()):
            return None
        ends = {
            dim: np.unique(np.linspace(0, array.sizes[dim] - 1, _SAMPLE, dtype=int))
            for dim in self._dims
        }
        return self._query.for_places().read(array.isel(ends), self._given, part=True)

    def places(self) -> list[Any]:
        return [self._hollow(piece, self._placing) for piece in self.pieces]

    def joined(self, blocks: list[Any], name: str) -> Any:
        nested = np.empty([len(sizes) for sizes in self._sizes], dtype=object)
        for at, shape, block in zip(
            np.ndindex(nested.shape), itertools.product(*self._sizes), blocks, strict=True
        ):
            nested[at] = self._dask.from_delayed(block, shape, float)
        like, array = self._like, self._array
        coords = {key: array[key].variable for key in like.coords}
        result = self._xarray.DataArray(
            self._dask.block(nested.tolist()), coords, self._dims, name, like.attrs
        )
        result.encoding = dict(like.encoding)
        return result

    def table(self, columns: dict[str, list[Any]]) -> Any:
        return self._xarray.Dataset({name: self.joined(own, name) for name, own in columns.items()})

    def _split(self, given: Any, name: str) -> list[Any]:
        if is_labelled(given):
            return [given.isel(self._matching(given, cut)) for cut in self._slices]
        if np.shape(given) != tuple(self._array.sizes[dim] for dim in self._dims):
            raise UnchunkedError(f"{name} must be one value, an xarray, or of the targets' shape")
        given = given if hasattr(given, "shape") else np.asarray(given)
        return [given[tuple(cut.values())] for cut in self._slices]

    def _needs_whole(self, given: Any, name: str) -> bool:
        ours = self._array.indexes
        is_alike = all(dim in ours and own.equals(ours[dim]) for dim, own in given.indexes.items())
        return (self._are_blocks or not is_alike) and super()._needs_whole(given, name)

    def _matching(self, given: Any, cut: dict[Any, slice]) -> dict[Any, Any]:
        """An axis with other labels stays whole, for the reader to look the cells up in."""
        found, array = {}, self._array
        for dim in set(cut) & set(given.dims):
            if dim not in given.indexes or dim not in array.indexes:
                if given.sizes[dim] == array.sizes[dim]:
                    found[dim] = cut[dim]
            elif given.indexes[dim].equals(array.indexes[dim]):
                found[dim] = cut[dim]
            elif given.indexes[dim].is_unique:
                positions = given.indexes[dim].get_indexer(array.indexes[dim][cut[dim]])
                found |= {dim: positions} if (positions >= 0).all() else {}
        return found

    def _hollow(self, piece: Any, needed: set[Any]) -> Any:
        """With zeros for the values that are not needed, so that they are never computed."""

        def hollow(part: Any) -> Any:
            if str(part.name) in needed or not part.chunks or part.dtype.kind == "M":
                return part
            return part.copy(
                data=self._dask.zeros(part.shape, chunks=-1, dtype=np.int8), deep=False
            )

        if not hasattr(piece, "data_vars"):
            return hollow(piece)
        return piece.assign({name: hollow(part).variable for name, part in piece.data_vars.items()})
