PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run ui test test-fast lint docs docs-site benchmark constraints

run: .venv/.installed
	@for hub in data/*; do \
		DAGSTER_HOME="$${DAGSTER_HOME:-out/dagster}" \
			$(BIN)/hub-pipeline run $$hub --out out/$${hub#data/} || exit; \
	done

ui: .venv/.installed
	$(BIN)/hub-pipeline ui

test: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 --dist loadfile --no-loadscope-reorder

# The tests that need no browser, no Dagster run and no real hub.
FAST := common stats ingest api/test_frames.py hub/hubverse hub/problems hub/test_calendar.py \
	hub/test_configuration.py

test-fast: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 $(addprefix hub_pipeline_tests/,$(FAST))

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed
	$(BIN)/python -m tools.generate_docs

docs-site: .venv/.installed-dev
	$(BIN)/mkdocs build --strict --quiet

benchmark: .venv/.installed-dev
	$(BIN)/python -m tools.benchmark $(HUBS)

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet --editable '.[dev]'
	build/pins/bin/pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch .venv/.installed $@
