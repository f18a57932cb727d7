"""Observations and their places."""
