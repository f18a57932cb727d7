"""The heavy libraries that only some features need."""

import importlib
from typing import Any


def optional(module: str, needed_by: str) -> Any:
    """The module, or an ImportError that says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{needed_by} needs {package}; install it with: pip install {package}"
        ) from error
