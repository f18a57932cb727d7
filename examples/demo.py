"""Fit the April 1948 precipitation anomalies, print the summary, and write a map."""

import numpy as np
from scipy.spatial import KDTree

import blocklik as bl
from blocklik import plot

data = bl.datasets.april_precipitation()
fit = bl.fit(data, bl.Exponential())
print(fit.summary())

# Map the cells within a degree of a station.
box = bl.Grid((300, 135), spacing=0.2, origin=(-125.8, 23.6))
near = KDTree(data.coords).query(box.coords)[0] < 1
grid = bl.Grid(box.shape, box.spacing, origin=box.origin, mask=np.reshape(near, box.shape))
figure = plot.prediction(fit.predict(grid), grid, metric=data.metric)
figure.savefig("precipitation.png", dpi=100, bbox_inches="tight")
print("\nThe map is in precipitation.png")
