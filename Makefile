# Needs only Python 3.11 or later, and make. Each target builds what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.13

.PHONY: demo test lint versions bench reference

demo: $(VENV)/.has-demo
	$(BIN)/uwflow demo

test: $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The wheel, with the lowest libraries that are allowed and with the newest. Each Python may be a path.
versions:
	PYTHON=$(PYTHON) .ci/versions $(OLDEST_PYTHON) $(NEWEST_PYTHON)

reference: $(VENV)/.has-demo
	$(BIN)/python docs/make_reference.py

# All benchmarks, or some: make bench ONLY="sweeps reading"
bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-demo: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@
