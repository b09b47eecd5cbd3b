# Needs only Python 3.11 or newer and make. Choose an interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOWEST := .venv/lowest

.PHONY: help install study lab test test-all test-browser test-lowest lint figures reference

help:
	@echo "make study         run the quick study and its notebooks; all output goes to $(STUDY_DIR)"
	@echo "make lab           open JupyterLab on the notebooks; LAB_FLAGS holds further options"
	@echo "make test          run the quick tests, and check the notebooks' outputs with nbval"
	@echo "make test-all      run those and the slow tests"
	@echo "make test-browser  test the explorer in JupyterLab, in headless Chromium"
	@echo "make test-lowest   run the tests on the lowest allowed version of each dependency"
	@echo "make lint          check style, types and the direction of imports"
	@echo "make figures       renew figures/ and the notebooks' outputs from results/"
	@echo "make reference     make any reference runs that results/paper lacks; all of them take 11 CPU-hours"
	@echo "make install       only create .venv, which the others do when they need it"

install: $(INSTALLED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "tsplab needs Python 3.11 or newer, but '$(PYTHON) --version' says: $$($(PYTHON) --version 2>&1)"; \
	  echo "Name another interpreter, as in: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; } >&2
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	@touch $@

# In 0.1.0, `quick` had a budget in CPU time per city. Runs on the paper's clock cannot continue that
# study, so where out/quick holds it, it stays as it is and the new one goes beside it.
STUDY_DIR ?= out/quick$(if $(shell grep -ls per_city out/quick/study.json),-paper)
study: $(INSTALLED)
	$(BIN)/tsplab reproduce quick --out $(STUDY_DIR)

# The server shows the whole clone, so that the notebooks' links to docs/ work. Its settings open
# Markdown rendered.
lab: $(INSTALLED)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-lab --config=.jupyter/config.json $(LAB_FLAGS)

PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
test: $(INSTALLED)
	$(PYTEST) -m "not slow"

test-all: $(INSTALLED)
	$(PYTEST)

test-browser: $(INSTALLED)
	$(BIN)/python -m pytest --exitfirst tests/browser

# Needs Python 3.11, as the oldest versions have no wheels for later ones. TESTS narrows the run.
TESTS ?= tests --ignore tests/browser
test-lowest: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct pyproject.toml \
	  --output-file $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt \
	  --editable ".[dev]"
	$(LOWEST)/bin/python -m pytest $(TESTS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: $(INSTALLED)
	$(BIN)/python -m tsplab.lab.refresh

# The parts are in order of worth.
reference: $(INSTALLED)
	for part in a b c d e f g h; do \
	  $(BIN)/tsplab study paper-$$part --out results/paper/$$part || exit; \
	done
