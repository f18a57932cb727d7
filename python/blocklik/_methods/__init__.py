"""Estimation methods, and the designs that they build."""
