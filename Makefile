PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: run test test-slow lint bench validate study

run: $(READY)
	$(BIN)/dtr app

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks.speed

validate: $(READY)
	$(BIN)/python -m benchmarks.validate
	$(BIN)/python -m benchmarks.timing
	$(BIN)/python -m benchmarks.rules
	$(BIN)/python -m benchmarks.verdicts
	$(BIN)/python -m benchmarks.protocols

study: $(READY)
	$(BIN)/dtr study --seed 10000 --econml-runs 4 --sensitivity-runs 10 --out assets/study.json

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -r requirements.txt -e .
# Python keeps bytecode at the first import. Where it is told not to, every start would compile anew.
ifdef PYTHONDONTWRITEBYTECODE
	-$(BIN)/python -m compileall -qq -j 0 .venv/lib dtr
endif
	$(BIN)/python -m dtr.ui.session.warm_up
	touch $@
