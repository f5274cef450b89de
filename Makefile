PYTHON ?= python3
BIN := .venv/bin
# Compiling only the modules that are used, when they are, halves the time to install.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check --editable

.PHONY: report test test-long bench clean

report: .venv/.report
	$(BIN)/symwalk report --output build

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n auto --dist worksteal

test-long: .venv/.test
	$(BIN)/pytest -n auto --dist worksteal -m long

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.report: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[$*]'
	touch $@ .venv/.report

clean:
	rm -rf build .venv
