"""Sums of terms, on the core or an OpenCL device."""
