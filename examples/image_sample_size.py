"""From a simulated 21-million-pixel image to a block fit and its effective sample size."""

import blocklik as bl

truth = bl.Matern(smoothness=1.5, nugget=0, variance=0.014, scale=10)
image = 0.22 + bl.simulate(bl.Grid((5616, 3744)), truth, seed=0)

fit = bl.fit(bl.Data.from_grid(image), bl.Matern(smoothness=1.5, nugget=0), bl.Blocks((24, 16)))
print(fit.summary())

size = fit.effective_sample_size()
low, high = size.interval
print(f"\nEffective sample size: {size.value:,.0f} (95% interval {low:,.0f} to {high:,.0f})")
print(f"At the true parameters: {bl.effective_sample_size(fit.data, truth, (24, 16)):,.0f}")
sample = size.subsample("regular").values
print(f"Mean and deviation of the image: {image.mean():.4f}, {image.std():.4f}")
print(f"and of a regular sample of that size: {sample.mean():.4f}, {sample.std():.4f}")
