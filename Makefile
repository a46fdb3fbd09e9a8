# Every target sets up what it needs in .venv. Only Python 3.11 or later and make are required.
PYTHON ?= python3
BIN := .venv/bin
OLD ?= HEAD~
NEW ?= HEAD

.PHONY: example test test-bounds lint bench bench-compare bench-publish install clean

example: .venv/.base
	$(BIN)/detflow solve examples/deliveries.min

test: .venv/.dev
	$(BIN)/pytest $(ARGS)

# Numba checks no index unless asked. Fewer examples, and a cache of its own, so it can run beside `test`.
test-bounds: .venv/.dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR="$(CURDIR)/.numba/bounds" \
		$(BIN)/pytest --effort 0.2 -m "not slow" -p no:cacheprovider $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Results are saved under the commit that is checked out, and only if that is the code which ran.
bench: .venv/.dev
	$(BIN)/asv machine --yes > /dev/null
	@if git diff --quiet HEAD -- src asv_benchmarks; then commit="--set-commit-hash=$$(git rev-parse HEAD)"; \
	else echo "There are uncommitted changes, so these results will not be saved."; commit=; fi; \
	$(BIN)/asv run --python=same --show-stderr $$commit $(ARGS)

bench-compare: .venv/.dev
	$(BIN)/asv compare --split $$(git rev-parse "$(OLD)" "$(NEW)") $(ARGS)

bench-publish: .venv/.dev
	$(BIN)/asv publish
	@echo "The site is in .asv/html. To see it, run $(BIN)/asv preview."

install: .venv/.dev

clean:
	rm -rf .venv .numba .asv/html .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@ .venv/.base
