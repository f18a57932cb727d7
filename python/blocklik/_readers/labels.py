"""Labels of groups, such as blocks and folds, as codes."""

from typing import Any

import numpy as np

from .._observations.table import Table
from .._support.types import Ints
from .columns import is_missing, to_array


def label_codes(labels: Any, name: str) -> Ints:
    """Numbers the distinct labels from 0, in sorted order. The shape is kept."""
    array = to_array(labels, name)
    if array.dtype.kind in "Of" and any(map(is_missing, array.ravel().tolist())):
        raise ValueError(f"{name} has missing labels; give every site one")
    comparable = array.astype(str) if array.dtype.kind == "O" else array
    return np.unique(comparable, return_inverse=True)[1].reshape(array.shape).astype(np.int64)


def read_labels(table: Table, labels: Any, name: str) -> Ints:
    """A code for each row, from labels of the rows, a grid's cells or the rows as given."""
    array = to_array(labels, name)
    if table.lattice is not None:
        array = table.lattice.at_cells(array)
    elif table.dropped and array.shape == (len(table) + table.dropped,):
        array = array[table.rows_as_given()]
    if array.shape != (len(table),):
        raise ValueError(
            f"{name} has shape {array.shape}; give a label for each of {len(table)} sites"
        )
    return label_codes(array, name)
