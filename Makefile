# Every target sets up .venv by itself. `make run ARGS="uneven --slots 2000"` passes options on.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
CITY ?= out/sionna
SIONNA_VENV ?= build/sionna-venv

.PHONY: run test lint format stubs docs figures hooks dashboard constraints clean \
	test-compatibility test-install test-oracle test-containers test-monitoring test-examples \
	test-browser test-netns example-sionna

run: $(INSTALLED)
	@$(BIN)/beamhaul run $(ARGS)

# The kernels of plans and of single slots are compiled side by side.
test: $(INSTALLED)
	printf '%s\n' True False | xargs -P 2 -I PLANS \
		$(BIN)/python -c "import beamhaul_controller as c; c.warm_up(plans=PLANS)"
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy examples/plugin/*.py examples/python/*.py examples/ns3/*.py examples/sionna/*.py
	$(if $(wildcard examples/netns/*.py),$(BIN)/mypy examples/netns/*.py)
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/buf lint
	scripts/check-stubs

format: $(INSTALLED)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

stubs: $(INSTALLED)
	scripts/generate-stubs

docs: $(INSTALLED)-docs
	$(BIN)/mypy scripts/mkdocs_hooks.py
	$(BIN)/mkdocs build --strict

figures: $(INSTALLED)
	@$(BIN)/python -P -m beamhaul_lab.measurements $(ARGS)

hooks: $(INSTALLED)-hooks
	$(BIN)/pre-commit install

test-compatibility: $(INSTALLED)
	$(BIN)/pytest tests/compatibility -o 'python_files=test_*.py slow_*.py' $(ARGS)

test-install: $(INSTALLED)
	scripts/test-install

test-oracle: $(INSTALLED)
	ORACLE_NETWORKS=100 $(BIN)/pytest -n 2 tests/controller/solvers/test_solvers.py

# These three need the Debian packages of scripts/install-system-packages.
test-containers test-monitoring test-examples: $(INSTALLED)
	scripts/$@

# It needs Chromium, which scripts/install-system-packages installs too.
test-browser: $(INSTALLED)-browser
	$(BIN)/pytest tests/system/test_report.py $(ARGS)

# It needs root, and the packages of scripts/install-system-packages.
test-netns: $(INSTALLED)-netns
	scripts/test-netns

# On a CPU, Sionna RT needs Debian's libllvm19. It aborts with LLVM 15, which it may find first.
DRJIT_LIBLLVM_PATH ?= $(firstword $(wildcard /usr/lib/*/libLLVM-19.so))

example-sionna: $(INSTALLED) $(CITY)/gains.csv
	PATH="$(abspath $(BIN)):$$PATH" examples/sionna/compare $(CITY) $(ARGS)

$(CITY)/gains.csv: examples/sionna/trace_city.py examples/sionna/requirements.txt
	@test -e "$(DRJIT_LIBLLVM_PATH)" || { echo "Install libllvm19, or set DRJIT_LIBLLVM_PATH" >&2; exit 1; }
	test -x $(SIONNA_VENV)/bin/pip || $(PYTHON) -m venv $(SIONNA_VENV)
	$(SIONNA_VENV)/bin/pip install --quiet --disable-pip-version-check -r examples/sionna/requirements.txt
	DRJIT_LIBLLVM_PATH=$(DRJIT_LIBLLVM_PATH) $(SIONNA_VENV)/bin/python $< $(CITY)

dashboard: $(INSTALLED)
	scripts/generate-dashboard

constraints:
	PYTHON=$(PYTHON) scripts/update-constraints

clean:
	rm -rf .venv build dist .hypothesis .*_cache

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Beamhaul needs Python 3.11 or newer: make PYTHON=python3.11")'
	@echo "Installing Beamhaul and its dependencies into .venv" >&2
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]' >&2
	@touch $@

# An extra that only one target needs.
$(INSTALLED)-%: $(INSTALLED)
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]' >&2
	@touch $@
