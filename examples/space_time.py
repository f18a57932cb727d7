"""Space and time.

Simulated daily records at 25 stations. Fit them, fill one station's outage, and forecast.
"""

import matplotlib.pyplot as plt
import numpy as np

import blocklik as bl

# The records are a table of days by stations. Station 0 fails for 20 days, and the last 10 days
# are held back.
stations = 100 * np.random.default_rng(0).random((25, 2))
days = np.arange("2024-01-01", "2024-04-01", dtype="datetime64[D]")
sites = bl.Sites(np.tile(stations, (len(days), 1)), time=np.repeat(days, 25))
truth = bl.Gneiting(nugget=0.05, variance=1, scale=40, time_scale=4, interaction=0.5)
records = bl.simulate(sites, truth, seed=0).reshape(len(days), 25)
known = records.copy()
known[30:50, 0] = known[-10:] = np.nan

# `time_scale` is in days, since the times are dates.
data = bl.Data.from_stations(stations, known, time=days)
fit = bl.fit(data, bl.Gneiting(interaction=0.5))
print(fit.summary())

# The other stations carry the prediction through the outage. The forecast fades to the mean.
prediction = fit.predict(np.tile(stations[0], (len(days), 1)), time=days)
figure, ax = plt.subplots(figsize=(10, 3.5), layout="constrained")
ax.fill_between(days, *prediction.interval(0.9), alpha=0.25, label="90% interval")
ax.plot(days, prediction.mean, label="prediction")
ax.plot(days, records[:, 0], "o", color="C1", ms=4, label="held back")
ax.plot(days, known[:, 0], "o", color="k", ms=4, label="observed")
ax.legend(ncols=4, frameon=False)
plt.show()
