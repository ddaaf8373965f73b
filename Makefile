PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet

.PHONY: demo test lint bench quality

demo: $(VENV)/.demo
	$(BIN)/python examples/demo.py

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --disable-warnings $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scale.py

quality: $(VENV)/.test
	$(BIN)/python benchmarks/quality.py $(DATA)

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

$(VENV)/.lint: pyproject.toml $(VENV)/.pip
	$(INSTALL) -e . --group lint
	touch $@

$(VENV)/.heavy: $(VENV)/.test
	$(INSTALL) -e ".[spark]" --group torch
	touch $@

# online-conformal requires Merlion, which its learners do not use.
$(VENV)/.bench: $(VENV)/.demo
	$(INSTALL) --group bench
	$(INSTALL) --no-deps online-conformal
	touch $@
