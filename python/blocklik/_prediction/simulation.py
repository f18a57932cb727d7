"""Seeded simulation."""

import math
from typing import Any

import numpy as np

from .._covariance.base import Model, check_model
from .._readers.data import Data, as_sites
from .._readers.targets import Targets
from .._support.errors import check_count, check_type
from .._support.runtime import require_memory
from .._support.types import Floats, Seed
from .krigers import chunks, kriger
from .samplers import sampler


def simulate(
    sites: Any,
    model: Model,
    *,
    size: int | None = None,
    seed: Seed = None,
    method: str = "auto",
    neighbors: int = 30,
) -> Floats:
    """Draw observations with mean 0, nugget included, from a fully specified model.

    The result has the shape (n,), or a `Grid`'s, after a first axis of `size` if that is given.

    Args:
        method: `"exact"` factorises the covariance matrix; `"circulant"` is exact on a grid, by
            FFT; `"vecchia"` is approximate. `"auto"` takes the first up to 4,000 sites, then the
            second on a grid and the third elsewhere.
        neighbors: for `"vecchia"`.
    """
    places = as_sites(sites)
    check_model(model, places)
    count = _checked_size(size, len(places))
    draw = sampler(places, model, method, check_count("neighbors", neighbors))
    fields = draw(count, np.random.default_rng(seed))
    return places._shaped(fields[0] if size is None else fields)


def simulate_conditional(
    data: Data,
    model: Model,
    coords: Any,
    *,
    time: Any = None,
    covariates: Any = None,
    mean: float | None = None,
    neighbors: int | None = None,
    latent: bool = False,
    size: int | None = None,
    seed: Seed = None,
) -> Floats:
    """Draw at new places, given the data. The draws scatter about `krige`'s mean with its `std`.

    The arguments are those of `krige` and `simulate`. A field is drawn at the observed and new
    sites together, and corrected by kriging its misfit to the data.
    """
    check_type("data", data, Data, "bl.Data(coords, values)")
    targets = Targets(data, coords, time, covariates, mean is None)
    count = _checked_size(size, 4 * len(data) + len(targets))
    engine = kriger(data, model, mean, neighbors, targets)
    together = data.sites._joined(targets.sites())
    random, noise = np.random.default_rng(seed), math.sqrt(engine.covariance.nugget)
    at_data, fields = np.hsplit(
        sampler(together, model.replace(nugget=0))(count, random), [len(data)]
    )
    at_data += noise * random.standard_normal(at_data.shape)
    engine.condition_on(engine.residuals - engine.layout.sorted(at_data.T))
    for part in chunks(len(targets), engine.chunk):
        own = targets.covariates[part]
        correction, _ = engine.predict(
            targets.sites(part)._points(), engine.trend.design_matrix(own)
        )
        fields[:, part] += engine.trend.fitted(own) + correction.T
    if not latent:
        fields += noise * random.standard_normal(fields.shape)
    return np.asarray(targets.shaped(fields[0] if size is None else fields, "draw"))


def _checked_size(size: int | None, sites: int) -> int:
    count = 1 if size is None else check_count("size", size)
    require_memory(24 * count * sites, f"{count:,} fields of this size", "Draw fewer at a time")
    return count
