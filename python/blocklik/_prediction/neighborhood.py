"""A sparse square root of a covariance matrix, from each site's neighbours."""

from .. import _core
from .._covariance.base import Model
from .._covariance.operations import covariance_of, model_space
from .._support.runtime import require_memory


def vecchia_factor(points: _core.Points, model: Model, neighbors: int = 30) -> _core.VecchiaFactor:
    """A sparse square root of the covariance matrix."""
    what, count = f"a sparse factor for {len(points):,} sites", min(neighbors, len(points))
    require_memory(len(points) * (12 * count + 400), what, "Work on a part of the region")
    return _core.VecchiaFactor(points, model_space(points, model), covariance_of(model), count)
