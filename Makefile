PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo install test lint kafka kafka-stop chaos eval bench screenshot

demo: $(VENV)/.run
	$(BIN)/candies demo

install: $(VENV)/.run

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kafka: $(VENV)/.run
	$(BIN)/python -m tests.support.broker start

kafka-stop: $(VENV)/.run
	$(BIN)/python -m tests.support.broker stop

chaos: $(VENV)/.dev
	$(BIN)/python -m tests.chaos $(ARGS)

eval: $(VENV)/.dev
	$(BIN)/python -m benchmarks.evaluation $(ARGS)

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.performance $(ARGS)

screenshot: $(VENV)/.run
	$(BIN)/python -m benchmarks.screenshot

$(VENV)/.run: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev: $(VENV)/.run
	$(INSTALL) -e '.[dev]'
	touch $@
