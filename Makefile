PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: install demo test lint bench docs clean

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,dask]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/forecaster demo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy forecaster
	$(BIN)/lint-imports

# One after another, so that none slows the next.
bench: $(INSTALLED)
	$(BIN)/python benchmarks/memd.py
	$(BIN)/python benchmarks/ingest.py
	$(BIN)/python benchmarks/speed.py

# The settings reference and the dashboards are generated; tests fail while they are out of date.
docs: $(INSTALLED)
	$(BIN)/python -m tests.support.settings_reference
	$(BIN)/python -m deploy.grafana.build

clean:
	rm -rf $(VENV) build dist demo-output *.egg-info
