"""Independent replicates: a method's terms on each, side by side, so that no term joins two.

Each function is given how to `build` on the layout of one replicate, in that layout's positions.
Replicates with fewer than `least` sites are left out.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .. import _core
from .._observations.layout import SiteLayout

Built = TypeVar("Built")


def joined_links(layout: SiteLayout, build: Callable[[SiteLayout], _core.Links]) -> _core.Links:
    return _joined(layout, build, _join_links, 1)


def joined_terms(
    layout: SiteLayout, build: Callable[[SiteLayout], list[_core.Terms]], least: int = 1
) -> list[_core.Terms]:
    return _joined(layout, build, _join_terms, least)


def joined_configurations(
    layout: SiteLayout, build: Callable[[SiteLayout], list[_core.Configuration]], least: int
) -> list[_core.Configuration]:
    return _joined(layout, build, _join_configurations, least)


def left_out_warnings(layout: SiteLayout, least: int) -> list[str]:
    count = sum(len(part) < least for part in layout.replicates)
    if not count:
        return []
    return [
        f"{count:,} of the {len(layout.replicates):,} replicates have fewer than {least} "
        "observations, too few for this method, and are left out; bl.Vecchia() uses them all"
    ]


def _joined(
    layout: SiteLayout,
    build: Callable[[SiteLayout], Built],
    join: Callable[[list[tuple[int, Built]]], Built],
    least: int,
) -> Built:
    if len(layout.replicates) == 1:
        return build(layout)
    return join(
        [(part.span.start, build(part)) for part in layout.replicates if len(part) >= least]
    )


def _join_links(parts: list[tuple[int, _core.Links]]) -> _core.Links:
    return _core.Links(
        np.concatenate([links.first + start for start, links in parts]),
        np.concatenate([links.second + start for start, links in parts]),
        np.concatenate([links.weight for _, links in parts]),
    )


def _join_terms(parts: list[tuple[int, list[_core.Terms]]]) -> list[_core.Terms]:
    """Terms of one shape make one group, so that those of small replicates share the lanes."""
    groups = defaultdict(list)
    for start, design in parts:
        for terms in design:
            pattern = None if terms.pattern is None else terms.pattern.rows.tobytes()
            groups[terms.size, terms.responses, pattern].append((start, terms))
    return [
        _core.Terms(
            np.concatenate([terms.sites + start for start, terms in group]),
            responses,
            np.concatenate([terms.weights for _, terms in group]),
            pattern=group[0][1].pattern,
        )
        for (_, responses, _), group in groups.items()
    ]


def _join_configurations(
    parts: list[tuple[int, list[_core.Configuration]]],
) -> list[_core.Configuration]:
    joined = []
    for index in range(max(len(design) for _, design in parts)):
        own = [(start, design[index]) for start, design in parts if index < len(design)]
        blocks = [configuration.blocks + start for start, configuration in own]
        earlier = itertools.accumulate(map(len, blocks), initial=0)
        links = [(count, each.links) for count, (_, each) in zip(earlier, own, strict=False)]
        joined.append(_core.Configuration(np.concatenate(blocks), _join_links(links)))
    return joined
