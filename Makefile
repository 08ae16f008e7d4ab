PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PACKAGES := .venv/.packages
READY := .venv/.ready

.PHONY: install demo quick test lint bench reproduce pin

install: $(READY)

demo: $(READY)
	@$(BIN)/marginflow demo $(ARGS)

quick: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile -m "not server and not slow" $(ARGS)

# In the order of the folders, the long tests of flows come first, so both workers end together.
test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(PACKAGES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

reproduce: $(READY)
	@$(BIN)/python -m reproduction $(ARGS)

pin: $(BIN)/uv
	$(UV) pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--extra dev --extra dask pyproject.toml -o requirements.txt $(ARGS)

# uv installs several times faster than pip but does not read pip's settings, so pip's index is
# handed on to it.
UV = index="$${PIP_INDEX_URL:-$$($(BIN)/pip config get global.index-url 2>/dev/null)}"; \
	if [ -n "$$index" ]; then export UV_DEFAULT_INDEX="$${UV_DEFAULT_INDEX:-$$index}"; fi; $(BIN)/uv

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "marginflow needs Python 3.11 or later. Name one: make PYTHON=python3.11" >&2; exit 2; }
	@echo "Creating .venv" >&2
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check uv==0.13.15

$(PACKAGES): pyproject.toml requirements.txt | $(BIN)/uv
	@echo "Installing the pinned packages; this takes a minute or two" >&2
	@$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	@touch $@

$(READY): $(PACKAGES)
	@$(BIN)/python -m flows.prepare
	@touch $@
