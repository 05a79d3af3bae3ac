PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo compile quick test lint bench clean

demo: .venv/.installed
	$(BIN)/volmon demo $(ARGS)

compile: .venv/.installed-dev
	$(BIN)/python -m compileall -q estimators streamer
	$(BIN)/volmon compile

quick: compile
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test: compile
	$(BIN)/python -m pytest -n 3 --dist loadfile $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev .venv/.installed-bench
	$(BIN)/python -m compileall -q estimators streamer
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info
	find estimators streamer -name __pycache__ -prune -exec rm -r {} +

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "volmon needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; this takes a minute."
	$(INSTALL) -e .
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[$*]"
	@touch $@ .venv/.installed
