PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4
INSTALL := $(BIN)/python -m pip install --quiet
WITH_FRAMEWORKS := test_backtest chronos clusters darts manual plugins quality sktime training

.PHONY: demo test test-all test-core test-kernels lint docs bench quality fit validate

demo: $(VENV)/.demo
	$(BIN)/python examples/demo.py

test: $(VENV)/.test
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/.test
	$(PYTEST) $(ARGS)

# The tests that need no framework, in an environment that has none.
test-core: $(VENV)/.core
	$(PYTEST) -m "not slow" tests $(WITH_FRAMEWORKS:%=--ignore-glob='tests/*%*') $(ARGS)

# The core's tests with numba's checks of every index, and some with no compiler at all.
test-kernels: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -m "not slow" tests/engine tests/kernels \
		tests/methods tests/results tests/distribution tests/streams $(ARGS)
	NUMBA_DISABLE_JIT=1 $(PYTEST) tests/engine/test_leftovers.py tests/streams/test_stream.py $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual as a site, in build/site. A broken link or a malformed docstring fails it.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/start.py
	$(BIN)/python benchmarks/command.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/options.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/against_release.py

quality: $(VENV)/.heavy $(VENV)/.bench
	$(BIN)/python benchmarks/first_day.py $(DATA)
	$(BIN)/python benchmarks/quality.py $(DATA)
	$(BIN)/python benchmarks/situations.py $(DATA)
	$(BIN)/python benchmarks/inventory.py $(DATA)
	$(BIN)/python benchmarks/anomalies.py $(DATA)
	$(BIN)/python benchmarks/hierarchy.py $(DATA)
	$(BIN)/python benchmarks/with_chronos.py $(DATA)
	$(BIN)/python benchmarks/teams.py $(DATA)

# Auto's weights, and how a fit does on sources that it has not seen. Both need DATA.
fit: $(VENV)/.heavy
	$(BIN)/python training/fit.py $(DATA) $(ARGS)

validate: $(VENV)/.heavy
	$(BIN)/python training/validate.py $(DATA)

# Each stamp stands for a set of packages, installed again when pyproject.toml changes.
$(VENV)/.pip:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "pip>=25.1"
	touch $@

$(VENV)/.demo: pyproject.toml $(VENV)/.pip
	$(INSTALL) -e ".[sktime,darts,plot]"
	touch $@

$(VENV)/.test: pyproject.toml $(VENV)/.pip
	$(INSTALL) -e ".[sktime,darts,plot,dask]" --group test
	touch $@

# With LOWEST=1, every dependency is the oldest that pyproject.toml allows.
$(VENV)/.core: pyproject.toml $(VENV)/.pip
	$(INSTALL) -e ".[plot]" --group core-test $(if $(LOWEST),$$($(BIN)/python .ci/lowest.py))
	touch $@

$(VENV)/.lint: pyproject.toml $(VENV)/.pip
	$(INSTALL) -e . --group lint
	touch $@

# The reference is read from the source, so the project itself is not installed.
$(VENV)/.docs: pyproject.toml $(VENV)/.pip
	$(INSTALL) --group docs
	touch $@

$(VENV)/.heavy: $(VENV)/.test
	$(INSTALL) -e ".[spark,chronos]" --group torch
	touch $@

# online-conformal requires Merlion, which its learners do not use.
$(VENV)/.bench: $(VENV)/.demo
	$(INSTALL) --group bench
	$(INSTALL) --no-deps online-conformal
	touch $@
