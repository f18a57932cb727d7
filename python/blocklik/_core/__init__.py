"""The compiled core, at the best SIMD level that this processor runs. The stubs list it."""

import importlib
import importlib.util
import os

_cpu = importlib.import_module("blocklik._cpu")
_LEVELS = ("baseline", "avx2", "avx512")
_built = [level for level in _LEVELS if importlib.util.find_spec(f"blocklik._core_{level}")]
available = [level for level in _cpu.levels() if level in _built]
if not available:
    raise ImportError("blocklik was built for no SIMD level that this processor runs; reinstall it")

simd = os.environ.get("BLOCKLIK_SIMD", "").lower() or available[-1]
if simd not in available:
    raise ImportError(
        f"BLOCKLIK_SIMD={simd} is not available with this build and processor; "
        f"unset it or choose from {', '.join(available)}"
    )

# An install from source has two levels: its own processor's, and a barely optimised baseline.
fallback = len(_built) == 2 and available == ["baseline"]

_module = importlib.import_module(f"blocklik._core_{simd}")
globals().update({name: item for name, item in vars(_module).items() if not name.startswith("_")})

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_module.release_threads)
