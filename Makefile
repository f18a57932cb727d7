# Everything is installed into $(VENV); only Python and a C++ compiler are needed beforehand.
PYTHON ?= python3
VENV ?= .venv
CMAKE_FLAGS ?=

export PATH := $(abspath $(VENV))/bin:$(PATH)
PY := $(abspath $(VENV))/bin/python
SOURCES := $(shell find cpp cmake python -type f -not -path '*/__pycache__/*') CMakeLists.txt
CPP_FILES := $(shell find cpp tests bench examples -name '*.hpp' -o -name '*.cpp')
SIMD = $(shell $(PY) -c "import blocklik; print(blocklik.build_info()['simd'])")
CONFIGURE = $(PY) -m cmake -S . -G Ninja -DBLOCKLIK_SIMD_LEVELS=$(SIMD) $(CMAKE_FLAGS)

.PHONY: install demo test test-python test-cpp sanitize lint format bench bench-kernels docs clean

install: $(VENV)/.installed

demo: install $(VENV)/.extra-plot
	$(PY) examples/demo.py

test: test-cpp test-python

test-python: install $(VENV)/.extra-test
	OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(PY) -m pytest --numprocesses 2 --dist worksteal

test-cpp: install
	$(CONFIGURE) -B build/tests -DBLOCKLIK_TESTS=ON
	$(PY) -m cmake --build build/tests
	ctest --test-dir build/tests --output-on-failure --parallel 2

sanitize: install
	$(CONFIGURE) -B build/sanitize -DBLOCKLIK_TESTS=ON -DBLOCKLIK_SANITIZE=ON -DCMAKE_BUILD_TYPE=Debug
	$(PY) -m cmake --build build/sanitize
	ctest --test-dir build/sanitize --output-on-failure -R core

lint: $(VENV)/.extra-lint $(VENV)/.extra-plot
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	@clang-format --dry-run --Werror $(CPP_FILES)

format: $(VENV)/.extra-lint
	$(PY) -m ruff format .
	@clang-format -i $(CPP_FILES)

build/bench/blocklik_bench: $(VENV)/.installed $(wildcard bench/cpp/*)
	$(CONFIGURE) -B build/bench -DBLOCKLIK_BENCH=ON
	$(PY) -m cmake --build build/bench
	cp build/bench/blocklik_bench_$(SIMD) $@

bench-kernels: build/bench/blocklik_bench
	$<

bench: install $(VENV)/.extra-bench
	$(PY) bench/peers.py

docs: install $(VENV)/.extra-test
	$(PY) docs/write_api.py

clean:
	rm -rf build $(VENV)

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(PY) -m pip install --quiet "pip>=24" scikit-build-core pybind11 cmake ninja
	touch $@

# With the build tools kept in the environment, a second build compiles only what changed.
$(VENV)/.installed: $(VENV)/.tools pyproject.toml $(SOURCES)
	@echo "Building blocklik; the first time takes about five minutes."
	CMAKE_ARGS="$(CMAKE_FLAGS)" $(PY) -m pip install --quiet --no-build-isolation -Cbuild-dir=build/python .
	touch $@

$(VENV)/.extra-%: $(VENV)/.tools pyproject.toml
	$(PY) -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
	print(*p['dependencies'], *p['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(PY) -m pip install --quiet --requirement $@.txt
	mv $@.txt $@
