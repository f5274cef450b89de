PYTHON ?= python3
BIN := .venv/bin

.PHONY: report test clean

report: .venv/.report
	$(BIN)/symwalk report --output build

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n auto --dist worksteal

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.report: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@ .venv/.report

clean:
	rm -rf build .venv
