"""A gappy raster to a GeoTIFF.

A simulated temperature image has clouds. Fill them, and write the result with the image's CRS.
"""

import matplotlib.pyplot as plt
import numpy as np
import rioxarray
import xarray as xr

import blocklik as bl

# Make a GeoTIFF to start from, with 30 m pixels. As usual, its y runs from north to south.
cells = bl.Grid((120, 160), spacing=30)
truth = 15 + bl.simulate(cells, bl.Exponential(nugget=0.3, variance=4, scale=240), seed=2)
clouds = bl.simulate(cells, bl.Matern(2.5, nugget=0, variance=1, scale=90), seed=1) > 1
axes = {"y": 5_200_000 - 30.0 * np.arange(120), "x": 400_000 + 30.0 * np.arange(160)}
image = xr.DataArray(np.where(clouds, -9999, truth), axes)
image.rio.write_crs("EPSG:32632").rio.write_nodata(-9999).rio.to_raster("cloudy.tif")

# The reader takes the axes, the CRS and the gaps from the file.
cloudy = rioxarray.open_rasterio("cloudy.tif", masked=True).squeeze("band", drop=True)
fit = bl.fit(bl.Data.from_grid(cloudy), bl.Exponential())
print(fit.summary())

# A prediction on a raster is a raster, with the same coordinates.
prediction = fit.predict(cloudy)
filled = cloudy.fillna(prediction.mean)
filled.rio.to_raster("filled.tif")
errors = ((prediction.mean - truth) / prediction.std).values[clouds]
print(f"Wrote filled.tif in {filled.rio.crs}")
print(f"95% intervals hold {np.mean(np.abs(errors) < 1.96):.0%} of the hidden pixels")

# The error grows towards the middle of each cloud.
panels = {"Observed": cloudy, "Filled": filled, "Standard deviation": prediction.std}
figure, row = plt.subplots(1, 3, figsize=(12, 3), layout="constrained")
for ax, (title, raster) in zip(row, panels.items(), strict=True):
    figure.colorbar(ax.imshow(raster))
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
