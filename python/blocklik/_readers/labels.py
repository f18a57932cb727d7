"""Labels of groups, such as blocks and folds, as codes."""

from typing import Any

import numpy as np

from .._observations.table import Table
from .._support.types import Ints
from .arrangement import Arrangement
from .categories import Categories


def label_codes(labels: Any, name: str) -> Ints:
    """Numbers the distinct labels from 0, in sorted order. The shape is kept."""
    return _ranks(Categories.of(labels, name), name)


def read_labels(table: Table, labels: Any, name: str) -> Ints:
    """A code for each row, from labels of the rows, a grid's cells or the rows as given."""
    return _ranks(Arrangement.of(table).categories(labels, name), name)


def _ranks(read: Categories, name: str) -> Ints:
    if (read.codes < 0).any():
        raise ValueError(f"{name} has missing labels; give every site one")
    used, codes = np.unique(read.codes, return_inverse=True)
    items = [read.items[k] for k in used]
    keys = items if len(set(map(type, items))) == 1 else list(map(str, items))
    ranks = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
    return ranks[codes].reshape(read.codes.shape).astype(np.int64)
