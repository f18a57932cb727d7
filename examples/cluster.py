"""Dask.

Fit a Dask DataFrame where it lies. The workers keep the rows, and only parameters and sums move.
"""

import dask
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from distributed import Client

import blocklik as bl

# Simulate a table. A real one would come from `dd.read_parquet`.
sites = 1000 * np.random.default_rng(0).random((40_000, 2))
truth = bl.Exponential(nugget=0.1, variance=1, scale=15)
table = pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "z": bl.simulate(sites, truth, seed=0)})
data = bl.Data.from_frame(dd.from_pandas(table, npartitions=8), value="z", x="x", y="y")

# These workers are threads of this process; `Client(address)` joins a real cluster. They cut the
# rows into tiles, which are made small here. Ask for standard errors while the client is open.
with (
    dask.config.set({"blocklik.tile-size": 10_000}),
    Client(n_workers=2, processes=False, dashboard_address="localhost:0") as client,
):
    fit = bl.fit(data, bl.Exponential(), client=client)
    print(fit.summary())

# The fitted model is an ordinary one. Here it is beside the variogram of a corner of the data.
corner = bl.Data.from_frame(table.query("x < 400 and y < 400"), value="z", x="x", y="y")
bl.variogram(corner, cutoff=60).plot(fit.model)
plt.show()
