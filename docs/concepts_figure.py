"""Draws concepts.png: a sketch of each method's terms on the same 48 sites."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import distance_matrix

Term = tuple[list[int], list[int]]  # the sites whose density it is, and the sites given

# Jittered cells, numbered block by block so that the matrices show the blocks.
cells = [(3 * i + a, 4 * j + b) for j in (0, 1) for i in (0, 1) for b in range(4) for a in range(3)]
sites = np.flip(cells, axis=1) + np.random.default_rng(3).uniform(-0.33, 0.33, (48, 2))
distance = distance_matrix(sites, sites)
count, shown, cutoff = len(sites), 11, 2.3


def nearest(site: int, among: list[int], many: int) -> list[int]:
    return sorted(among, key=lambda other: distance[site, other])[:many]


def pairs() -> list[Term]:
    return [([i, j], []) for i in range(count) for j in nearest(i, list(range(count)), 4)[1:]]


def bi_conditional() -> list[Term]:
    free, couples = [shown, *(i for i in range(count) if i != shown)], {}
    while free:
        first = free.pop(0)
        couples[first] = [first, *nearest(first, free, 1)]
        free.remove(couples[first][1])
    return [(couples[i], couples[j]) for i in couples for j in nearest(i, list(couples), 4)[1:]]


def blocks() -> list[Term]:
    return [(list(range(start, start + 12)), []) for start in range(0, count, 12)]


def vecchia() -> list[Term]:
    order = [0]  # each next site is the farthest from those so far
    while len(order) < count:
        order.append(int(distance[order].min(axis=0).argmax()))
    return [([site], nearest(site, order[:k], 6)) for k, site in enumerate(order)]


def draw_sites(ax: plt.Axes, own: list[int], given: list[int]) -> None:
    ax.plot(*sites.T, "o", color="0.75", ms=4)
    for other in given or own[1:2] * (len(own) == 2):
        for site in own:
            ax.plot(*sites[[site, other]].T, color="0.4", lw=0.8)
    ax.plot(*sites[own].T, "o", color="C0", ms=7, label="the term's sites")
    ax.plot(*sites[given].T, "s", color="C1", ms=6, label="given")


figure, (maps, matrices) = plt.subplots(
    2, 5, figsize=(11, 4.6), layout="constrained", height_ratios=(3, 4)
)
designs = {"pairs": pairs, "bi-CL": bi_conditional, "blocks": blocks, "Vecchia": vecchia}
for (name, design), above, below in zip(designs.items(), maps, matrices, strict=False):
    terms, used = design(), np.zeros((count, count))
    for own, given in terms:
        used[np.ix_(own + given, own + given)] = 1
    draw_sites(above, *next(term for term in terms if shown in term[0]))
    above.set_title(name)
    below.imshow(used, cmap="Blues", vmin=0, vmax=1.3)

draw_sites(maps[-1], list(range(count)), [])
maps[-1].add_patch(plt.Circle(sites[shown], cutoff, color="C0", alpha=0.15))
maps[-1].set_title("tapers")
matrices[-1].imshow((1 - distance / cutoff).clip(0), cmap="Blues", vmin=0, vmax=1.3)

maps[0].set_ylabel("one term")
matrices[0].set_ylabel("covariances used,\nsite by site")
for ax in (*maps, *matrices):
    ax.set(xticks=[], yticks=[], aspect="equal")
figure.legend(
    *maps[1].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
)
figure.savefig(Path(__file__).with_name("concepts.png"), dpi=100)
