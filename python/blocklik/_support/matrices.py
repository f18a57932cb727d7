"""Small symmetric matrices whose rows have different units."""

import numpy as np

from .types import Bools, Floats

RIDGE = 1e-10  # relative curvature below which rounding in the sums of terms would decide an error


def unidentified(sensitivity: Floats) -> Bools:
    """The parameters that can change, alone or together, with no change in the objective."""
    return np.asarray(np.abs(np.diag(invert(sensitivity, RIDGE) @ sensitivity) - 1) > 1e-4)


def invert(matrix: Floats, tolerance: float = 1e-13) -> Floats:
    """A pseudoinverse that is blind to the units of the parameters."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.outer(*[np.where(size > 0, size, 1)] * 2)
    return np.asarray(np.linalg.pinv(matrix / scale, rtol=tolerance) / scale)
