"""What the benchmarks and studies share."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import blocklik as bl
from blocklik._covariance.process import Process
from blocklik._estimation.optimize import maximize
from blocklik._estimation.start import search_axes
from blocklik._objective.local import LocalProblem
from blocklik._readers.data import table_of

OUTPUT = Path(__file__).resolve().parents[1] / "build" / "results"


def output(name: str) -> Path:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    return OUTPUT / name


def report(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table and writes it to build/results."""
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    output(f"{name}.md").write_text(text)
    print(f"\n{name}\n\n{text}", flush=True)


def beside(ours: Iterable[float], published: Iterable[float] | None, form: str) -> list[str]:
    """Cells of our figures, with the published ones in brackets."""
    if published is None:
        return [format(own, form) for own in ours]
    return [f"{a:{form}} ({b:{form}})" for a, b in zip(ours, published, strict=True)]


def timed(call: Callable[[], Any], runs: int = 1) -> tuple[float, Any]:
    """The least time of several runs, and the result."""
    times = []
    for _ in range(runs):
        result = None
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_gigabytes() -> float:
    """Of this process so far, on Linux. getrusage would count its parent's peak too."""
    kibibytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return int(kibibytes) * 1024 / 1e9


def alone(function: Callable[..., Any], *arguments: object) -> Any:
    """Runs it in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def in_parallel(function: Callable[..., Any], jobs: Iterable[Sequence[object]]) -> list[Any]:
    """One single-threaded process for each core, which suits many small fits."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def refit(
    sites: Any,
    fields: np.ndarray,
    truth: bl.Model,
    free: Sequence[str],
    method: bl.Method,
    mean: float | None = 0.0,
) -> np.ndarray:
    """Each field's errors in `free`, then in any mean; fitted on one design, from the truth."""
    model = truth.replace(**dict.fromkeys(free))
    table = table_of(bl.Data(sites, fields[0]))
    problem = LocalProblem.build(table, Process.of(table, model, mean), method)
    start = np.array([truth.params[name] for name in model.free] + [0.0] * len(problem.movable))
    axes, errors = search_axes(problem), []
    for field in fields:
        again = problem.with_residuals(problem.design.layout.sorted(field), truth.params)
        errors.append(maximize(again, start, axes, tolerance=1e-3).vector - start)
    order = [*map(model.free.index, free), *range(len(free), len(start))]
    return np.array(errors)[:, order]
