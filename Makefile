PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test test-windows lint bench schemas bytecode

demo: $(VENV)/.installed
	$(BIN)/tracecal demo

test: lint bytecode
	$(BIN)/pytest -n 2 --dist loadgroup

# Under Wine. tests/windows/wine.sh says what it needs. TESTS=tests/formats runs only those.
test-windows:
	tests/windows/wine.sh -m pytest -p no:cacheprovider $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports
	$(BIN)/python -m tracecal_flows.schemas --check schemas

schemas: $(VENV)/.installed
	$(BIN)/python -m tracecal_flows.schemas schemas

# An installed package has its bytecode, and an editable one may not.
bytecode: | $(BIN)/pip
	$(BIN)/python -m compileall -q pipeline flows

bench: $(VENV)/.installed-bench bytecode
	@missed=0; for script in benchmarks/bench_*.py; do echo; echo "== $$script"; $(BIN)/python $$script || missed=1; done; exit $$missed

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.installed
