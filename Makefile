PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv/floors
BENCHMARKS := $(filter-out __init__,$(basename $(notdir $(wildcard tests/benchmarks/*.py))))

.PHONY: demo test lint floors bench docs

demo: .venv/has-plot
	$(BIN)/bayesaoa demo $(ARGS)

test: .venv/has-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tests.helpers.example_types
	$(BIN)/lint-imports

# The tests, on the lowest versions that pyproject.toml allows. It needs uv.
floors:
	uv venv --clear --seed --python 3.11 $(FLOORS)
	uv pip compile --python $(FLOORS) --resolution lowest-direct pyproject.toml \
		--extra plot --extra ray --extra pluto > $(FLOORS)/lowest.txt
	uv pip install --python $(FLOORS) --constraint $(FLOORS)/lowest.txt --editable '.[test]'
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/numba $(FLOORS)/bin/python -m pytest $(ARGS)

# All of them, or some: make bench BENCHMARKS="speed accuracy"
# Their hard scenes would fill the tables with the estimators' warnings.
bench: .venv/has-bench
	@for name in $(BENCHMARKS); do \
		printf '\n== %s\n' $$name; \
		$(BIN)/python -W ignore::UserWarning -m tests.benchmarks.$$name || exit 1; \
	done

docs: .venv/has-test
	$(BIN)/python -m tests.helpers.block_reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
