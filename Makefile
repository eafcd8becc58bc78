# Everything is installed in .venv. Set PYTHON to choose the interpreter, 3.11 to 3.14.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick install lint wheel-check

demo: install
	$(BIN)/muxplan demo

# Files stay in their order, so that the slow ones do not all come last. On two cores a third
# worker makes the browser tests slower.
test: export PRESS_LOG := $(CURDIR)/.venv/presses.txt
test: install
	rm -f "$$PRESS_LOG"
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder
	$(BIN)/python -m tests.dashboard.presses

# Lint, and the tests that need neither a server nor the reference data.
quick: install lint
	$(BIN)/pytest -n 2 -m 'not server and not reference'

install: .venv/compiled

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Muxplan needs Python 3.11 to 3.14: OR-Tools has no release for a later one. Set PYTHON to choose another.")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[dev]'
	touch $@

.venv/compiled: .venv/installed
	@echo "Compiling the numerical kernels, once."
	$(BIN)/python -m compileall -q shared services dashboards migrations
	$(BIN)/python -c 'from muxplan.planning.optimise.warm_up import warm_up; warm_up()'
	touch $@

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs the demo from a built wheel, in an environment of its own outside the checkout.
wheel-check: .venv/installed
	$(BIN)/python -m tests.package.check_install wheel
