"""The former name of `data_warnings`."""

from .warnings import data_warnings as fill_value_warnings

__all__ = ["fill_value_warnings"]
