PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Byte-compiling whole libraries takes minutes, so Python caches just the modules that it imports.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable

.PHONY: run test docs lint

run: $(VENV)/.installed
	@$(BIN)/igsim run quickstart

docs: $(VENV)/.installed-test
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/manual
	@echo "Open build/manual/index.html"

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: $(VENV)/.installed-test
	$(MAKE) --no-print-directory --jobs 2 docs lint
	$(BIN)/pytest -q -n 2 --dist worksteal

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml setup.cfg | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-test: pyproject.toml setup.cfg | $(BIN)/python
	$(INSTALL) ".[test]"
	@touch $@ $(VENV)/.installed
