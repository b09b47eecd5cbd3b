# Needs only Python 3.11 or newer and make. Choose an interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: help install study lab test test-browser lint figures reference

help:
	@echo "make study         run the quick study and its notebooks; all output goes to out/quick"
	@echo "make lab           open JupyterLab on the notebooks; LAB_FLAGS holds further options"
	@echo "make test          run the tests, and check the notebooks' outputs with nbval"
	@echo "make test-browser  test the explorer in JupyterLab, in headless Chromium"
	@echo "make lint          check style, types and the direction of imports"
	@echo "make figures       renew figures/ and the notebooks' outputs from results/"
	@echo "make reference     make the reference runs that results/ lacks; from nothing, about 13 CPU-hours"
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

study: $(INSTALLED)
	$(BIN)/tsplab reproduce quick --out out/quick

# The config lets the explorer take uploads above 10 MiB, which the server would silently drop.
lab: $(INSTALLED)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-lab notebooks \
	  --config=tsplab/lab/jupyter_config.json $(LAB_FLAGS)

test: $(INSTALLED)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-browser: $(INSTALLED)
	$(BIN)/python -m pytest --exitfirst tests/browser

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: $(INSTALLED)
	$(BIN)/python -m tsplab.lab.refresh

reference: $(INSTALLED)
	for preset in wide deep large ablation future; do \
	  $(BIN)/tsplab study $$preset --out results/$$preset || exit; \
	done
