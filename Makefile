# Each target makes the environment it needs. Another one: make test VENV=.venv-old PINS='pandas==2.2.*'
PYTHON ?= python3
VENV ?= .venv
PINS ?= pandas>=3
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-nojit test-gate-shut test-install test-live lint docs docs-refresh parity bench

demo: $(VENV)/.base
	$(BIN)/python docs/examples/demo.py

# Each core has a worker, so BLAS threads would only wait for each other.
test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto

test-nojit: $(VENV)/.test
	NUMBA_DISABLE_JIT=1 $(BIN)/python -m pytest -q -n auto tests/multanova/kernel

test-gate-shut: $(VENV)/.test
	MULTANOVA_NUMBA_PRIVATE=0 $(BIN)/python -m pytest -q -n auto tests/multanova/kernel
	MULTANOVA_NUMBA_PRIVATE=0 $(BIN)/python docs/examples/demo.py

test-install: $(VENV)/.test
	$(BIN)/python -m pytest -q -m install tests/install

test-live: $(VENV)/.rpy2 $(VENV)/.test
	$(BIN)/python -m pytest -q -m live tests/r_parity

lint: $(VENV)/.dev $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs-refresh: $(VENV)/.dev $(VENV)/.test
	$(BIN)/python -m docs.refresh

docs: $(VENV)/.dev $(VENV)/.test
	$(BIN)/python -m docs.refresh --check
	$(BIN)/mkdocs build --strict

parity: $(VENV)/.rpy2 $(VENV)/.test
	$(BIN)/python -m r_parity --live $(ARGS)

bench: $(VENV)/.rpy2 $(VENV)/.test
	$(BIN)/python -m benchmarks $(ARGS)

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP) -e . '$(PINS)'
	touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: $(VENV)/.base
	$(PIP) -e '.[$*]' '$(PINS)'
	touch $@

# rpy2 3.6 does not import on R before 4.3.
$(VENV)/.rpy2: $(VENV)/.base
	@command -v Rscript >/dev/null || { echo "This needs R: see docs/parity.md"; exit 1; }
	$(PIP) "$$(Rscript -e 'cat(if (getRversion() < "4.3") "rpy2==3.5.17" else "rpy2")')"
	touch $@
