"""Parameters, models and transforms. Only this layer knows what a covariance is made of."""
