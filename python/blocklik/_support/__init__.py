"""Errors, threads, memory and progress. It knows no statistics."""
