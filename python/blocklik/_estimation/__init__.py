"""The optimiser and its starts."""
