"""Stations to a map.

Precipitation anomalies at the stations of Colorado and its neighbours, from a table to a map.
"""

import matplotlib.pyplot as plt
import pandas as pd

import blocklik as bl
from blocklik import plot

# Any table of stations will do. `lon` and `lat` put them on the sphere, with lengths in km.
rain = bl.datasets.april_precipitation()
table = pd.DataFrame({"lon": rain.coords[:, 0], "lat": rain.coords[:, 1], "anomaly": rain.values})
table = table[table.lon.between(-112, -98) & table.lat.between(34, 44)]
data = bl.Data.from_frame(table, value="anomaly", lon="lon", lat="lat")

# Fit a covariance around a linear trend in the coordinates.
fit = bl.fit(data, bl.Exponential(), trend="linear")
print(fit.summary())

# Leave each station out in turn. About 95% of them should fall in their intervals.
scores = fit.cross_validate()
print(f"RMSE {scores.rmse:.3f}, coverage {scores.coverage:.1%}")

# The standard deviation is least near the stations.
grid = bl.Grid((140, 100), spacing=0.1, origin=(-112, 34))
plot.prediction(fit.predict(grid), grid, metric=data.metric)
plt.show()
