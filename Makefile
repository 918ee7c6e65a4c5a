PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
TREE := build/tree

.PHONY: demo test lint benchmark reference

demo: $(VENV)/.run
	$(BIN)/lowaltkpi demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest --quiet --numprocesses=auto --maxprocesses=4 --dist=loadfile

# mypy and the import rules read the package as it is installed, under one top-level name.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/sqlfluff lint sql
	rm -rf build
	$(PIP) --no-deps --no-compile --target $(TREE) .
	cd $(TREE) && $(BIN)/mypy --config-file $(CURDIR)/pyproject.toml --strict -p lowaltkpi
	cd $(TREE) && $(BIN)/lint-imports --no-cache --no-logo $(CURDIR)/pyproject.toml

benchmark: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks.scale
	$(BIN)/python -m tests.benchmarks.corridor

reference: $(VENV)/.dev
	$(BIN)/python -m tests.reference

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --constraint constraints.txt --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --constraint constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/.run
