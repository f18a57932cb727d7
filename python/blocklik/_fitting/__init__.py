"""Maximising an objective, and the result."""
