PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint papers benchmarks

demo: .venv/installed
	$(BIN)/burrjax fit burrjax/datasets/components.csv --standard --scheme right-type2 --n 30
	$(BIN)/burrjax study burrjax/datasets/reference_study.toml --out build/demo-study

test: .venv/installed-for-tests
	$(BIN)/pytest -n auto --dist loadfile -q

test-slow: .venv/installed-for-tests
	$(BIN)/pytest -n auto --dist loadfile -q -m slow

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

papers: .venv/installed
	$(BIN)/python -m experiments

benchmarks: .venv/installed-for-tests
	$(BIN)/python -m experiments.benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@ .venv/installed
