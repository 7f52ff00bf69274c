# Each target builds the environment that it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-install test-basic lint bench

demo: $(VENV)/has-package
	$(BIN)/ovito-clustek demo --output demo-output --overwrite

# The tests start many processes, each of which would compile the package if Python may not cache it.
test: $(VENV)/has-test
	$(BIN)/python -m compileall -q ovito_clustek
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

test-install: $(VENV)/has-test
	$(BIN)/python -m pytest -m install tests/test_installs.py

# OVITO Basic comes from conda-forge, unless OVITO_BASIC names the program.
OVITO_BASIC ?= $(CURDIR)/.venv-basic/bin/ovito
CONDA ?= $(shell command -v micromamba || command -v mamba || echo conda)
test-basic: $(VENV)/has-test $(OVITO_BASIC)
	OVITO_BASIC=$(OVITO_BASIC) $(BIN)/python -m pytest -m basic tests/test_ovito_basic.py

$(CURDIR)/.venv-basic/bin/ovito:
	$(CONDA) create --yes --quiet --prefix $(CURDIR)/.venv-basic -c conda-forge ovito

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# For some of them: make bench ONLY="clustering scaling"
bench: $(VENV)/has-test $(VENV)/has-bench
	$(BIN)/python -m compileall -q ovito_clustek
	$(BIN)/python -m benchmarks $(ONLY)

$(VENV)/has-package: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: $(VENV)/has-package
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
