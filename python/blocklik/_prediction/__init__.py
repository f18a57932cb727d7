"""Kriging, validation and simulation."""
