"""Effective sample size."""
