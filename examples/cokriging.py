"""Cokriging.

Cadmium is costly to measure, and zinc is cheap and correlated with it. Both are simulated here.
"""

import matplotlib.pyplot as plt
import numpy as np

import blocklik as bl

# Zinc is known at all 900 sites, and cadmium at the first 150. NaN means "not measured here".
sites = np.random.default_rng(0).random((900, 2))
shared, own = bl.simulate(
    sites, bl.Exponential(nugget=0.02, variance=1, scale=0.08), size=2, seed=0
)
zinc, cadmium = 70 + 20 * shared, 2 + 0.5 * (0.85 * shared + 0.5 * own)
measured = np.arange(900) < 150
table = {"x": sites[:, 0], "y": sites[:, 1], "Cd": np.where(measured, cadmium, np.nan), "Zn": zinc}

# Each variable has its own mean, variance and nugget, and each pair a correlation.
data = bl.Data.from_frame(table, value=["Cd", "Zn"], x="x", y="y")
joint = bl.fit(data, bl.MultivariateMatern(smoothness=0.5), bl.Vecchia())
print(joint.summary())

# Predict the cadmium that was held back, with and without the zinc.
alone = bl.fit(bl.Data(sites[measured], cadmium[measured]), bl.Exponential(), bl.Vecchia())
predictions = {
    "Kriging": alone.predict(sites[~measured]),
    "Cokriging": joint.predict(sites[~measured], variable="Cd"),
}
figure, row = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, (name, prediction) in zip(row, predictions.items(), strict=True):
    ax.plot(cadmium[~measured], prediction.mean, ".", ms=4)
    ax.axline((2, 2), slope=1, color="0.5")
    rmse = prediction.score(cadmium[~measured]).rmse
    ax.set(title=f"{name}: RMSE {rmse:.2f}", xlabel="true cadmium", ylabel="predicted")
plt.show()
