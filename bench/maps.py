"""The default kriging of large data against exact kriging. Usage: maps.py [study ...]"""

import itertools
import sys

import map_cases
import numpy as np
from grid_kriging import GridKriging

import blocklik as bl
from common import output, report

HEADER = ["added squared error", "`std` at the median", "`std` at 98%"]
SHARES = 0.04, 0.2, 0.8  # of the width of the map, in a region


def percentages(losses: np.ndarray) -> list[str]:
    return [f"{losses[0]:.2%}", *(f"{loss:.1%}" for loss in losses[1:])]


def patterns() -> None:
    """3,000 sites, which are too many to be exact. Each row is its worst nugget's and region's."""
    rows = []
    for key, alike in itertools.groupby(
        sorted(map_cases.cases(), key=lambda case: case[:2]), lambda case: case[:2]
    ):
        found = []
        for case in alike:
            predictor = map_cases.predictor_of(case, map_cases.data_of(case))
            each = map_cases.losses(*(map_cases.kriged(case, predictor, e) for e in (False, True)))
            joint = [map_cases.joint_errors(case, predictor, share) for share in SHARES]
            found.append([*each, *np.abs(joint).max(axis=0)])
        rows.append([*key, *percentages(np.max(found, axis=0))])
    report("maps", ["pattern", "model", *HEADER, "a region's `std`", "its draws' spread"], rows)


def grid(side: int = 330, stds: int = 4) -> None:
    """100,000 cells of a grid predict the others; exactly by FFT, with `std` at a few of them."""
    random, cells, rows = np.random.default_rng(0), bl.Grid((side, side), 1 / side), []
    known = (random.permutation(side**2) < 100_000).reshape(side, side)
    for model in (
        bl.Exponential(nugget=0.1, variance=1, scale=0.1),
        bl.Exponential(nugget=2, variance=1, scale=0.1),
        bl.Matern(1.5, nugget=1, variance=1, scale=0.05),
        bl.Matern(2.5, nugget=1, variance=1, scale=0.05),
    ):
        values = bl.simulate(cells, model, seed=random)[known]
        data = bl.Data(cells.coords[known.ravel()], values)
        found = bl.krige(data, model, cells.coords[~known.ravel()], mean=0, latent=True)
        exact = GridKriging(known, (1 / side, 1 / side), model)
        excess = np.mean((found.mean - exact.mean(values)[~known]) ** 2) / np.mean(found.std**2)
        tried, targets = random.choice(len(found.std), stds), np.argwhere(~known)
        worst = max(abs(found.std[t] / exact.std(tuple(targets[t])) - 1) for t in tried)
        rows.append([f"`{model!r}`", f"{excess:.2%}", f"{worst:.1%}"])
    report("maps_on_a_grid", ["model", HEADER[0], f"`std`, the worst of {stds}"], rows)


def hillshades() -> None:
    """Of the mean, `std` and local `std` beside exact kriging's, among noisy data and in a gap."""
    import matplotlib.pyplot as plt
    from matplotlib.colors import LightSource

    coords = map_cases.patterns(3000, np.random.default_rng(0))["gaps"]
    cells = bl.Grid((200, 200), 0.6 / 200, origin=(0.3, 0.3))
    figure, axes = plt.subplots(2, 6, figsize=(24, 8.5), layout="constrained")
    models = (
        bl.Exponential(nugget=0.1, variance=1, scale=0.2),
        bl.Matern(1.5, nugget=0.3, variance=1, scale=0.05),
    )
    for row, model in zip(axes, models, strict=True):
        data = bl.Data(coords, bl.simulate(coords, model, seed=0))
        images = {}
        for name, neighbors in ("", None), ("exact ", len(data)):
            plain, local = (
                bl.krige(data, model, cells, latent=True, local=flag, neighbors=neighbors)
                for flag in (False, True)
            )
            images[f"{name}mean"], images[f"{name}std"] = plain.mean, 5 * plain.std
            images[f"{name}local std"] = 5 * local.std
        for panel, (name, image) in zip(row, images.items(), strict=True):
            panel.imshow(
                LightSource().hillshade(image.T, vert_exag=30), cmap="gray", origin="lower"
            )
            panel.set(title=f"{type(model).__name__}: {name}", xticks=[], yticks=[])
    figure.savefig(output("hillshades.png"), dpi=90)


if __name__ == "__main__":
    for study in sys.argv[1:] or ["patterns", "grid", "hillshades"]:
        globals()[study]()
