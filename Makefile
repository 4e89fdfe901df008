PYTHON ?= python3
BIN := .venv/bin
# The matrices are small, and threads only get in each other's way.
export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test lint bench tools

demo: .venv/has-tailband
	$(BIN)/tailband demo

test: .venv/has-test tools
	$(BIN)/pytest --numprocesses 2
	$(BIN)/pytest --doctest-modules --import-mode=prepend --pyargs tailband.estimators

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright

bench: .venv/has-test
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.soak
	$(BIN)/python -m benchmarks.limits
	$(BIN)/python -m benchmarks.fuzz
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.models

tools:
	.ci/install-tools

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-tailband: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/has-tailband
