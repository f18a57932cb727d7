"""Tries an installed wheel: every SIMD level, and its OpenMP beside scikit-learn's own."""

import importlib.util
import platform
import runpy
from pathlib import Path

from sklearn.cluster import KMeans

import blocklik as bl

if platform.machine() == "x86_64":
    for level in ("baseline", "avx2", "avx512"):
        assert importlib.util.find_spec(f"blocklik._core_{level}"), f"the wheel lacks {level}"
assert bl.build_info()["openmp"] or platform.system() != "Linux"

data = bl.datasets.april_precipitation()
estimates = []
for threads in (2, 1, 2):
    KMeans(20, n_init=1, random_state=0).fit(data.coords)
    estimates.append(bl.fit(data, bl.Exponential(), threads=threads).params)
assert estimates[0] == estimates[1] == estimates[2]

runpy.run_path(str(Path(__file__).parents[1] / "examples" / "demo.py"))
