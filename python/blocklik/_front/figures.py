"""The drawing behind `blocklik.plot`."""

from typing import Any

import numpy as np
import scipy

from .._covariance.operations import lag_layout
from .._observations.table import Table
from .._readers.data import Data, table_of
from .._readers.targets import place_targets, read_targets
from .._support.optional import optional
from .._support.types import Floats

_MOST_MARKS = 200_000


def data(data: Data, *, time: Any = None, ax: Any = None) -> Any:
    """A map of the values. With times, of those nearest `time`: by default the first."""
    table = table_of(data)
    return _map(_axes(ax), table, table.observed, "Data", time)


def variogram(empirical: Any, *models: Any, ax: Any = None) -> Any:
    """An empirical variogram, with a curve for each model or fit."""
    ax, zeros = _axes(ax), np.zeros(len(empirical.pairs))
    directions = zeros if empirical.direction is None else empirical.direction
    series = np.column_stack(
        [directions, zeros if empirical.time_bin is None else empirical.time_bin]
    )
    h = np.linspace(0, 1.03 * empirical.distance.max(), 200)
    for index, key in enumerate(np.unique(series, axis=0)):
        chosen, colour = (series == key).all(axis=1), f"C{index % 10}"
        u = 0.0 if empirical.time_lag is None else empirical.time_lag[chosen].mean()
        label = [f"{key[0]:g}°"] * (empirical.direction is not None)
        label += [f"time lag {u:.3g}"] * (empirical.time_lag is not None)
        points = empirical.distance[chosen], empirical.semivariance[chosen]
        ax.plot(*points, "o", color=colour, ms=4, label=", ".join(label) or "empirical")
        for number, given in enumerate(models):
            model, angle = getattr(given, "model", given), np.radians(key[0])
            lag = (
                np.outer(h, [np.cos(angle), np.sin(angle)]) if lag_layout(model).directional else h
            )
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


def prediction(result: Any, sites: Any, *, metric: str | None = None) -> Any:
    """A figure of a `Prediction`'s mean and standard deviation at the sites where it was made.

    `metric="great_circle"` says that plain coordinates, or a `Grid`'s, are longitude and latitude.
    """
    targets = place_targets(sites)
    figure, axes = _pyplot().subplots(1, 2, figsize=(12, 4), layout="constrained")
    for ax, values, title in zip(
        axes, (result.mean, result.std), ("Prediction", "Standard deviation"), strict=True
    ):
        _map(ax, targets.table, targets.flatten(values, title), title, None, metric)
    return figure


def residuals(validation: Any, *, axes: Any = None) -> Any:
    """A `CrossValidation`'s standardised errors against normal quantiles and predictions."""
    if axes is None:
        axes = _pyplot().subplots(1, 2, figsize=(10, 4), layout="constrained")[1]
    z = validation.residuals
    shown = slice(None, None, 1 + len(z) // _MOST_MARKS)
    quantiles = scipy.special.ndtri((np.arange(len(z)) + 0.5) / len(z))
    axes[0].axline((0, 0), slope=1, color="0.6", lw=1)
    axes[0].plot(quantiles[shown], np.sort(z)[shown], ".", ms=3)
    axes[0].set(xlabel="normal quantile", ylabel="standardised error", title="Leave-one-out errors")
    axes[1].plot(validation.mean[shown], z[shown], ".", ms=2, alpha=0.5)
    for level in (-1.96, 0, 1.96):
        axes[1].axhline(level, color="0.4", lw=1, linestyle="--" if level else "-")
    axes[1].set(
        xlabel="prediction", ylabel="standardised error", title="Errors against predictions"
    )
    return axes


def overview(result: Any, empirical: Any) -> Any:
    figure, axes = _pyplot().subplots(2, 2, figsize=(11, 8), layout="constrained")
    data(result.data, ax=axes[0, 0])
    variogram(empirical, result, ax=axes[0, 1])
    residuals(result.cross_validate(neighbors=60), axes=axes[1])
    return figure


def _pyplot() -> Any:
    return optional("matplotlib.pyplot", "plotting")


def _read_time(table: Table, time: Any) -> float:
    somewhere = table.take(slice(1)).coords
    return float(
        read_targets(table, somewhere, time=time, with_covariates=False).table.columns["time"][0]
    )


def _axes(ax: Any) -> Any:
    return _pyplot().subplots(layout="constrained")[1] if ax is None else ax


def _name(given: Any) -> str:
    name = type(getattr(given, "model", given)).__name__
    return f"{name} by {type(given.method).__name__}" if hasattr(given, "method") else name


def _map(
    ax: Any, sites: Table, values: Floats, title: str, time: Any, metric: str | None = None
) -> Any:
    if sites.time is not None:
        sites, values, title = _at_one_time(sites, values, title, time)
    ax.set_title(title)
    if sites.dimension == 1:
        ax.plot(sites.coords[:, 0], values, ".", ms=3)
        ax.set(xlabel="x")
        return ax
    if (lattice := sites.lattice) and sites.dimension == 2:
        ends = zip(lattice.origin, lattice.spacing, lattice.shape, strict=True)
        extent = [x + step * k for x, step, count in ends for k in (-0.5, count - 0.5)]
        marks = ax.imshow(sites.shaped(values).T, origin="lower", extent=extent)
    else:
        shown = slice(None, None, 1 + len(sites) // _MOST_MARKS)
        x, y = sites.take(shown).coords.T[:2]
        marks = ax.scatter(x, y, c=values[shown], s=np.clip(30_000 / len(x), 0.5, 60), linewidths=0)
    if (metric or sites.frame.metric) == "euclidean":
        ax.set(xlabel="x", ylabel="y", aspect="equal")
    else:
        stretch = 1 / max(np.cos(np.radians(np.mean(ax.get_ylim()))), 0.2)
        ax.set(xlabel="longitude", ylabel="latitude", aspect=stretch)
    ax.figure.colorbar(marks, ax=ax, shrink=0.8)
    return ax


def _at_one_time(sites: Table, values: Floats, title: str, time: Any) -> tuple[Table, Floats, str]:
    times = np.asarray(sites.time)
    if len(np.unique(times)) > len(times) / 2:  # Moving sites have no snapshots.
        return sites, values, f"{title}, all times"
    wanted = times.min() if time is None else _read_time(sites, time)
    chosen = times == times[np.abs(times - wanted).argmin()]
    return (
        sites.take(chosen),
        values[chosen],
        f"{title} at {sites.frame.show_time(times[chosen][0])}",
    )
