PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint api quick-experiments

# The references hold the room, so the separation keeps it too.
demo: $(VENV)/.base
	$(BIN)/binsep separate examples/left_right.wav --no-dereverb --force
	$(BIN)/binsep evaluate --reference examples/references --estimate left_right_separated \
		--mixture examples/left_right.wav

# One thread a worker: the tests already use every core.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m data_scripts.make_api --check

api: $(VENV)/.dev
	$(BIN)/python -m data_scripts.make_api

quick-experiments: $(VENV)/.dev
	$(BIN)/python -m experiments all --quick

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.base
