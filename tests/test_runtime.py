"""SIMD levels, threads, forks and interrupts."""

import contextlib
import importlib.metadata
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import blocklik as bl
import cases
from blocklik._support.runtime import interruptibly

INFO = bl.build_info()


def run(*arguments, level):
    command, environment = [sys.executable, *arguments], os.environ | {"BLOCKLIK_SIMD": level}
    return subprocess.run(command, env=environment, cwd=cases.ROOT, text=True, capture_output=True)


def estimate(seed, threads=2):
    data = cases.field(4500, cases.TRUTH.replace(scale=0.02), seed)
    return bl.fit(data, bl.Exponential(), threads=threads).params


@pytest.mark.parametrize("level", sorted(set(INFO["available_simd"]) - {INFO["simd"]}))
def test_the_kernels_at_the_other_simd_levels(level):
    chosen = run("-c", "import blocklik; print(blocklik.build_info()['simd'])", level=level)
    assert chosen.stdout.strip() == level
    tests = (
        "tests/test_kernels.py",
        "tests/test_uncertainty.py::test_the_matrices_match_the_dense_reference",
        "tests/test_prediction.py::test_universal_kriging",
    )
    result = run("-m", "pytest", "-qx", "-p", "no:cacheprovider", *tests, level=level)
    assert result.returncode == 0, result.stdout[-3000:]


def test_an_unknown_simd_level_is_an_error():
    assert "choose from baseline" in run("-c", "import blocklik", level="avx9").stderr


def test_the_version_is_the_package_s():
    assert INFO["version"] == importlib.metadata.version("blocklik")
    assert f"VERSION {INFO['version']} " in (cases.ROOT / "CMakeLists.txt").read_text()


def test_whole_fits_ignore_the_thread_count():
    assert estimate(0, threads=1) == estimate(0, threads=2)


def test_fits_in_several_python_threads_do_not_interfere():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(estimate, range(4))) == [estimate(seed) for seed in range(4)]


@pytest.mark.parametrize("method", [bl.BiConditional(), bl.Tapered(0.1)], ids=repr)
def test_one_objective_serves_several_threads(method):
    objective = bl.Objective(cases.noise(1000), cases.TRUTH, method)
    trials = [{"scale": 0.01 * k} for k in range(1, 13)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(objective.value, trials)) == list(map(objective.value, trials))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_fitting_and_then_forking_does_not_hang():
    expected = [estimate(0), estimate(1)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(estimate, range(2)).get(timeout=120) == expected
    assert estimate(0) == expected[0]


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_joblib(backend):
    joblib = pytest.importorskip("joblib")
    data, model = cases.field(), bl.Exponential()
    expected = bl.fit(data, model).params
    jobs = [joblib.delayed(bl.fit)(data, model)] * 2
    fits = joblib.Parallel(2, backend=backend, timeout=120)(jobs)
    assert [fit.params for fit in fits] == [expected] * 2


@contextlib.contextmanager
def stopped_by_ctrl_c(after):
    timer = threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bl.variogram(cases.noise(300_000), max_pairs=1e12),
        lambda: bl.effective_sample_size(cases.noise(1_000_000), cases.TRUTH, "sites"),
    ],
)
def test_ctrl_c_stops_a_native_call_that_would_take_many_minutes(call):
    with stopped_by_ctrl_c(after=2):
        call()


def test_ctrl_c_does_not_wait_for_a_deaf_call():
    release = threading.Event()
    with stopped_by_ctrl_c(after=0.2):
        interruptibly(release.wait, 60)
    release.set()


def test_a_taper_is_whole_after_an_interrupt():
    objective = bl.Objective(cases.noise(8000), cases.TRUTH, bl.Tapered(0.05, unbiased=False))
    expected = objective.value({"scale": 0.02})
    with stopped_by_ctrl_c(after=0.03):
        while True:
            objective.value({"scale": 0.05})
    assert objective.value({"scale": 0.02}) == expected
