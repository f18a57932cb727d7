"""Covariance models."""
