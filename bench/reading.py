"""The cost of reading zoned times, beside that of plain numbers."""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

import blocklik as bl


def cpu_seconds(work: Callable[[], object]) -> float:
    """The least of three runs."""
    took = []
    for _ in range(3):
        start = time.process_time()
        work()
        took.append(time.process_time() - start)
    return min(took)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    frame = pd.DataFrame(np.random.default_rng(0).random((rows, 4)), columns=["x", "y", "v", "n"])
    frame["zoned"] = pd.date_range("2020", periods=rows, freq="s", tz="Australia/Sydney")
    table = pa.table(frame)
    containers = {
        "pandas": frame,
        "pandas, Arrow types": table.to_pandas(types_mapper=pd.ArrowDtype),
        "Polars": pl.from_arrow(table),
        "pyarrow": table,
    }
    print(f"| {rows:,} rows in | numbers, s | zoned times, s | ratio |\n|---|---|---|---|")
    for name, container in containers.items():
        plain, zoned = (
            cpu_seconds(
                lambda c=container, t=t: bl.Data.from_frame(c, value="v", x="x", y="y", time=t)
            )
            for t in ("n", "zoned")
        )
        print(f"| {name} | {plain:.2f} | {zoned:.2f} | {zoned / plain:.1f} |")


if __name__ == "__main__":
    main()
