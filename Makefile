PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt

.PHONY: demo test test-fast test-installed lint types imports hooks bench docs

demo: .venv/installed
	@$(BIN)/loanrisk demo

# Two workers already fill two cores, on which idle BLAS threads would spin.
test: .venv/installed-dev
	@# Where Python may not keep bytecode, each command that a test starts would make it anew.
	@$(BIN)/python -m compileall -q assets loanrisk_core pipelines resources
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

test-fast: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile -m "not slow" tests/core

test-installed: .venv/installed-dev
	$(BIN)/pytest -n 2 -m installed tests/test_packaging.py

lint: .venv/installed-dev types imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYRIGHT_PYTHON_IGNORE_WARNINGS=1 $(BIN)/pyright

imports: .venv/installed-dev
	PYTHONPATH=.imports $(BIN)/lint-imports --no-cache --no-logo

hooks: .venv/installed-dev
	$(BIN)/pre-commit install

types: .venv/installed-dev
	$(BIN)/mypy -p loanrisk_core -p loanrisk

bench: .venv/installed-dev
	$(INSTALL) -e '.[peers]'
	@# These two pin older NumPy and pandas than they need.
	$(INSTALL) --no-deps creditriskengine==0.31.0 financepy==1.1.2
	$(BIN)/python -m benchmarks

docs: .venv/installed-dev
	$(BIN)/python docs/generate.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "To read and search it: $(BIN)/python -m http.server --bind 127.0.0.1 --directory build/site"

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Set PYTHON to Python 3.11 or later.")'
	@echo "Installing into .venv" >&2
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	@$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	@$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed
