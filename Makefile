PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS := $(filter-out __init__,$(basename $(notdir $(wildcard tests/benchmarks/*.py))))

.PHONY: demo test lint bench docs

demo: .venv/has-plot,view
	$(BIN)/bayesaoa demo $(ARGS)

test: .venv/has-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tests.helpers.example_types
	$(BIN)/lint-imports

# All of them, or some: make bench BENCHMARKS="speed accuracy"
bench: .venv/has-bench
	@for name in $(BENCHMARKS); do \
		printf '\n== %s\n' $$name; $(BIN)/python -m tests.benchmarks.$$name || exit 1; \
	done

docs: .venv/has-test
	$(BIN)/python -m tests.helpers.block_reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
