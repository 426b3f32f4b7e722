PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Python byte-compiles the few modules that are used when they are first imported.
UNPINNED := install --no-compile --disable-pip-version-check --progress-bar off
INSTALL := $(UNPINNED) -c constraints.txt
PYTEST := pytest --numprocesses 2 --dist loadfile
STAGE := $(PYTHON) scripts/stage.py

.PHONY: demo run-demo install test test-oldest test-newest lint kafka kafka-stop chaos eval bench screenshot

# The detector is compiled while the packages that it does not need are being installed.
demo:
	@$(MAKE) --silent --no-print-directory --jobs 2 $(VENV)/.compiled run-demo

run-demo: $(VENV)/.run
	@$(BIN)/candies demo

install: $(VENV)/.run

test: $(VENV)/.dev
	$(BIN)/$(PYTEST) $(ARGS)

# On the oldest or the newest versions that pyproject.toml allows, in an environment that is made afresh.
test-oldest: PINS := $(PYTHON) scripts/oldest.py
test-newest: PINS := true
test-oldest test-newest: test-%:
	$(PYTHON) -m venv --clear $(VENV)-$*
	@pins=$$($(PINS)) && $(STAGE) "Installing the $* versions" $(VENV)-$*/bin/pip $(UNPINNED) -e '.[dev]' $$pins
	$(VENV)-$*/bin/$(PYTEST) $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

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

# Python's own pip, where it has one, starts seconds sooner than ensurepip.
$(VENV)/.numba: constraints.txt
	@if test -x $(BIN)/pip; then \
		$(STAGE) "Installing numba" $(BIN)/pip $(INSTALL) numba; \
	elif $(PYTHON) -c 'import pip, sys; sys.exit(int(pip.__version__.split(".")[0]) < 23)' 2>/dev/null; then \
		$(PYTHON) -m venv --without-pip $(VENV) && \
		$(STAGE) "Installing numba into $(VENV)" $(PYTHON) -m pip --python $(BIN)/python $(INSTALL) pip numba; \
	else \
		$(STAGE) "Creating $(VENV)" $(PYTHON) -m venv $(VENV) && \
		$(STAGE) "Installing numba" $(BIN)/pip $(INSTALL) numba; \
	fi
	@touch $@

# If this fails, the demo compiles what is missing, or says what is wrong.
$(VENV)/.compiled: $(VENV)/.numba
	@PYTHONPATH=worker $(BIN)/python -m candies.novelty.precompile sensors 2>/dev/null || true
	@touch $@

$(VENV)/.run: $(VENV)/.numba pyproject.toml
	@$(STAGE) "Installing CANDIES and its other packages" $(BIN)/pip $(INSTALL) -e .
	@touch $@

$(VENV)/.dev: $(VENV)/.run
	@$(STAGE) "Installing the development tools" $(BIN)/pip $(INSTALL) -e '.[dev]'
	@touch $@
