"""The papers' data and sites, for the benchmarks and the tests."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import blocklik as bl


def public_frame(name: str) -> pd.DataFrame:
    beside_the_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("BLOCKLIK_DATA", beside_the_checkout)) / name
    if not path.exists():
        raise FileNotFoundError(
            f"set BLOCKLIK_DATA to the folder of {name}; see docs/benchmarks.md"
        )
    return pd.read_csv(path)


def precipitation() -> bl.Data:
    frame = public_frame("precipitation_1962.csv")
    return bl.Data.from_frame(frame, value="anomaly", lon="lon", lat="lat", radius=6378.388)


def heaton() -> list[bl.Data]:
    """The sites to fit, and those to predict."""
    frame = public_frame("heaton_simulated.csv.gz")
    return [
        bl.Data.from_frame(frame[frame.train == k], value="value", x="x", y="y") for k in (1, 0)
    ]


def jittered_sites(seed: int = 0) -> np.ndarray:
    """500 sites as in Bevilacqua and Gaetan (2015) and Alegría (2024); the papers' draws differ."""
    random = np.random.default_rng(seed)
    grid = 0.03 * np.indices((34, 34)).reshape(2, -1).T
    return random.permutation(grid + random.uniform(-0.01, 0.01, grid.shape))[:500]
