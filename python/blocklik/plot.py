"""Plots. They need matplotlib, which the `plot` extra installs.

A function that takes `ax` draws there, or in a new figure, and returns the axes.
"""

from typing import Any as _Any

import numpy as _np
from scipy.special import ndtri as _ndtri

from ._front import variogram as _variogram
from ._readers.data import Data as _Data
from ._readers.data import as_sites as _as_sites
from ._readers.sites import Grid as _Grid
from ._readers.sites import Sites as _Sites
from ._support.errors import check_type as _check_type
from ._support.types import Floats as _Floats

try:
    import matplotlib.pyplot as _plt
except ImportError as _error:
    raise ImportError("plots need matplotlib; install it with: pip install matplotlib") from _error

__all__ = ["data", "fit", "prediction", "residuals", "variogram"]

_MOST_MARKS = 200_000


def data(data: _Data, *, time: _Any = None, ax: _Any = None) -> _Any:
    """A map of the values. With times, of those nearest `time`: by default the first."""
    _check_type("data", data, _Data, "bl.Data(coords, values)")
    return _map(_axes(ax), data.sites, data.values, "Data", time)


def variogram(empirical: _variogram.Variogram, *models: _Any, ax: _Any = None) -> _Any:
    """An empirical variogram, with a curve for each model or fit."""
    ax, zeros = _axes(ax), _np.zeros(len(empirical.pairs))
    directions = zeros if empirical.direction is None else empirical.direction
    series = _np.column_stack(
        [directions, zeros if empirical.time_bin is None else empirical.time_bin]
    )
    h = _np.linspace(0, 1.03 * empirical.distance.max(), 200)
    for index, key in enumerate(_np.unique(series, axis=0)):
        chosen, colour = (series == key).all(axis=1), f"C{index % 10}"
        u = 0.0 if empirical.time_lag is None else empirical.time_lag[chosen].mean()
        label = [f"{key[0]:g}°"] * (empirical.direction is not None)
        label += [f"time lag {u:.3g}"] * (empirical.time_lag is not None)
        points = empirical.distance[chosen], empirical.semivariance[chosen]
        ax.plot(*points, "o", color=colour, ms=4, label=", ".join(label) or "empirical")
        for number, given in enumerate(models):
            model, angle = getattr(given, "model", given), _np.radians(key[0])
            lag = _np.outer(h, [_np.cos(angle), _np.sin(angle)]) if model._directional else h
            ax.plot(
                h,
                model.semivariance(lag, u),
                color=colour if label else f"C{number + 1}",
                linestyle=("-", "--", ":", "-.")[number % 4],
                label=None if index else _name(given),
            )
    ax.set(
        xlabel="distance", ylabel="semivariance", title="Variogram", xlim=(0, None), ylim=(0, None)
    )
    ax.legend(frameon=False, fontsize="small")
    return ax


def prediction(result: _Any, sites: _Any, *, metric: str | None = None) -> _Any:
    """A figure of a `Prediction`'s mean and standard deviation at the sites where it was made.

    `metric="great_circle"` says that plain coordinates, or a `Grid`'s, are longitude and latitude.
    """
    sites = _as_sites(sites)
    figure, axes = _plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
    for ax, values, title in zip(
        axes, (result.mean, result.std), ("Prediction", "Standard deviation"), strict=True
    ):
        flat = sites._at_cells(values) if isinstance(sites, _Grid) else _np.ravel(values)
        _map(ax, sites, _np.asarray(flat), title, None, metric)
    return figure


def residuals(validation: _Any, *, axes: _Any = None) -> _Any:
    """A `CrossValidation`'s standardised errors against normal quantiles and predictions."""
    if axes is None:
        axes = _plt.subplots(1, 2, figsize=(10, 4), layout="constrained")[1]
    z = validation.residuals
    shown = slice(None, None, 1 + len(z) // _MOST_MARKS)
    quantiles = _ndtri((_np.arange(len(z)) + 0.5) / len(z))
    axes[0].axline((0, 0), slope=1, color="0.6", lw=1)
    axes[0].plot(quantiles[shown], _np.sort(z)[shown], ".", ms=3)
    axes[0].set(xlabel="normal quantile", ylabel="standardised error", title="Leave-one-out errors")
    axes[1].plot(validation.mean[shown], z[shown], ".", ms=2, alpha=0.5)
    for level in (-1.96, 0, 1.96):
        axes[1].axhline(level, color="0.4", lw=1, linestyle="--" if level else "-")
    axes[1].set(
        xlabel="prediction", ylabel="standardised error", title="Errors against predictions"
    )
    return axes


def fit(result: _Any) -> _Any:
    """A figure of a `Fit`: the data, the fitted variogram, and leave-one-out diagnostics."""
    figure, axes = _plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
    observed, model = result.data, result.model
    data(observed, ax=axes[0, 0])
    directions = [model.angle, model.angle + 90] if "angle" in model.params else None
    empirical = _variogram.variogram(observed, directions=directions, tolerance=22.5, max_pairs=5e6)
    variogram(empirical, result, ax=axes[0, 1])
    residuals(result.cross_validate(neighbors=60), axes=axes[1])
    return figure


def _axes(ax: _Any) -> _Any:
    return _plt.subplots(layout="constrained")[1] if ax is None else ax


def _name(given: _Any) -> str:
    name = type(getattr(given, "model", given)).__name__
    return f"{name} by {type(given.method).__name__}" if hasattr(given, "method") else name


def _map(
    ax: _Any, sites: _Sites, values: _Floats, title: str, time: _Any, metric: str | None = None
) -> _Any:
    if sites.time is not None:
        sites, values, title = _at_one_time(sites, values, title, time)
    ax.set_title(title)
    if sites.dimension == 1:
        ax.plot(sites.coords[:, 0], values, ".", ms=3)
        ax.set(xlabel="x")
        return ax
    if isinstance(sites, _Grid) and sites.dimension == 2:
        ends = zip(sites.origin, sites.spacing, sites.shape, strict=True)
        extent = [x + step * k for x, step, count in ends for k in (-0.5, count - 0.5)]
        marks = ax.imshow(sites._shaped(values).T, origin="lower", extent=extent)
    else:
        shown = slice(None, None, 1 + len(sites) // _MOST_MARKS)
        x, y = sites._take(shown).coords.T[:2]
        marks = ax.scatter(
            x, y, c=values[shown], s=_np.clip(30_000 / len(x), 0.5, 60), linewidths=0
        )
    if (metric or sites.metric) == "euclidean":
        ax.set(xlabel="x", ylabel="y", aspect="equal")
    else:
        stretch = 1 / max(_np.cos(_np.radians(_np.mean(ax.get_ylim()))), 0.2)
        ax.set(xlabel="longitude", ylabel="latitude", aspect=stretch)
    ax.figure.colorbar(marks, ax=ax, shrink=0.8)
    return ax


def _at_one_time(
    sites: _Sites, values: _Floats, title: str, time: _Any
) -> tuple[_Sites, _Floats, str]:
    times = _np.asarray(sites.time)
    if len(_np.unique(times)) > len(times) / 2:  # Moving sites have no snapshots.
        return sites, values, f"{title}, all times"
    wanted = times.min() if time is None else sites._times_like(time, 1)[0]
    chosen = times == times[_np.abs(times - wanted).argmin()]
    return sites._take(chosen), values[chosen], f"{title} at {sites._show_time(times[chosen][0])}"
