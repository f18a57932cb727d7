"""All that the other layers may ask of a method."""

from typing import Any

from .. import _core
from .._observations.layout import SiteLayout
from .._observations.table import Table
from .._support.errors import NoPairsError, check_type
from .._support.types import Bools
from .base import Method, Traits
from .block_lattice import BlockLattice
from .design import Design
from .reach import Reach, no_pairs


def check_method(method: Any) -> None:
    check_type("method", method, Method, "bl.BiConditional() or bl.Vecchia()")


def traits_of(method: Method) -> Traits:
    return method._traits


def method_arguments(method: Method) -> dict[str, Any]:
    """The constructor's arguments that give this method."""
    return method._arguments()


def method_to_save(method: Method, table: Table) -> Method:
    return method._in_rows(table)


def method_of_version_1(method: Method, table: Table) -> Method:
    """For a method read from such a file: one with the design that its fit was made with."""
    return method._of_version_1(table)


def design_of(
    method: Method, table: Table, lags: _core.LagLayout, known_mean: bool = False
) -> Design:
    check_method(method)
    design = (method._with_known_mean() if known_mean else method)._design(table, lags)
    if not design.n_terms:
        if max(map(len, design.layout.replicates)) == 1 < len(table):
            raise NoPairsError("no replicate has two observations; check the labels in replicate=")
        raise no_pairs(design.layout.spacing)
    return design


def default_candidates(method: Method, table: Table) -> list[Any]:
    return method._candidates(SiteLayout(table).spacing, table.time is not None)


def halo_of(method: Method, layout: SiteLayout) -> Reach | None:
    return method._halo(layout)


def most_tiles(method: Method) -> float:
    return method._most_tiles()


def shares_of(method: Method, sizes: list[int]) -> list[Method]:
    return method._shares(sizes)


def lattice_settings(method: Method) -> Any:
    return method._lattice()


def tile_design(
    method: Method,
    layout: SiteLayout,
    lags: _core.LagLayout,
    own: Bools,
    blocks: BlockLattice | None,
) -> Design:
    return method._tile_design(layout, lags, own, blocks)
