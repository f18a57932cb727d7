"""The sparse root of a model's covariance matrix."""

from .. import _core
from .._covariance.base import Model
from .._covariance.operations import model_space
from .._observations.spacing import column_ranges
from .._support.runtime import require_memory


def _side_by_side(points: _core.Points, model: Model) -> _core.Points:
    """In the model's own units, with the replicates so far apart that none borrows from another."""
    search = model_space(points, model)
    if points.replicate is None:
        return search
    rows = search.rows.copy()
    rows[:, 0] += 3 * (column_ranges(rows).sum() or 1) * points.replicate
    return _core.Points(rows).marked(points.variable, None, None)


def vecchia_factor(
    points: _core.Points,
    model: Model,
    neighbors: int = 30,
    covariance: _core.CovarianceFunction | None = None,
    ordered: int = 0,
) -> _core.VecchiaFactor:
    """Of the model's covariance, unless another is given. Nearness is always the model's.

    If `ordered` is positive, only about so many sites are put in max-min order, which is quicker.
    """
    what, count = f"a sparse factor for {len(points):,} sites", min(neighbors, len(points))
    require_memory(len(points) * (12 * count + 400), what, "Work on a part of the region")
    search = _side_by_side(points, model)
    return _core.VecchiaFactor(points, search, covariance or model._covariance(), count, ordered)
