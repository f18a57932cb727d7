"""Skewed data to exceedance probabilities.

Simulated zinc in soil is lognormal. Where is it likely to be over a limit of 500 mg/kg?
"""

import matplotlib.pyplot as plt
import numpy as np

import blocklik as bl

# Sample 800 sites in a square of 4 km.
sites = 4000 * np.random.default_rng(0).random((800, 2))
field = bl.Exponential(nugget=0.05, variance=0.6, scale=500)
data = bl.Data(sites, np.exp(5.5 + bl.simulate(sites, field, seed=0)))

# Estimate the Box-Cox power with the covariance. A power of 0 is the logarithm, and 1 is none.
free = bl.fit(data, bl.Exponential(), bl.Vecchia(), transform=bl.BoxCox())
low, high = free.confidence_intervals()["transform_power"]
print(f"power {free.params['transform_power']:.2f}, from {low:.2f} to {high:.2f}")

# The logarithm will do. Predictions come back in mg/kg, and their intervals are skewed too.
fit = bl.fit(data, bl.Exponential(), bl.Vecchia(), transform="log")
centre = fit.predict([[2000, 2000]])
low, high = centre.interval(0.9)
print(f"At the centre: median {centre.median[0]:.0f}, mean {centre.mean[0]:.0f}")
print(f"90% interval {low[0]:.0f} to {high[0]:.0f}")

# Map the median, and the probability that a new sample would be over the limit.
prediction = fit.predict(bl.Grid((80, 80), spacing=50, origin=25))
panels = {"Median, mg/kg": prediction.median, "P(zinc > 500)": prediction.exceedance(500)}
figure, row = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (title, surface) in zip(row, panels.items(), strict=True):
    figure.colorbar(ax.imshow(surface.T, origin="lower", extent=(0, 4000, 0, 4000)))
    ax.set_title(title)
plt.show()
