PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint doc test-oldest

demo: .venv/installed
	MPLBACKEND=Agg $(BIN)/python examples/plot_fmri.py demo

test: .venv/installed
	$(BIN)/python -m pytest

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
