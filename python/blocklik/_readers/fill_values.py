"""Spots a code for missing data, such as -9999, that was read as a measurement."""

import numpy as np

from .._observations.table import Table
from .._support.errors import name_rows

_LEAST_ROWS = 20  # among fewer, a wide gap can be chance
_GAP = 10  # in units of the range of all the other values


def fill_value_warnings(table: Table) -> list[str]:
    values = table.observed
    low, high = values.min(), values.max()
    for suspect in low, high:
        others = values != suspect
        if np.count_nonzero(others) < _LEAST_ROWS:
            continue
        least, most = values.min(where=others, initial=high), values.max(where=others, initial=low)
        if 0 < _GAP * (most - least) < max(least - suspect, suspect - most):
            return [
                f"The value {suspect:g}, in {name_rows(table.rows_as_given(~others))}, is far "
                f"from all the others, {least:.3g} to {most:.3g}. If it stands for missing data, "
                "make it NaN and pass missing='drop'."
            ]
    return []
