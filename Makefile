# Every target sets up .venv by itself. `make run ARGS="uneven --slots 2000"` passes options on.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
DEV := $(INSTALLED)-dev
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
CITY ?= out/sionna
AGENT ?= out/gym
GYM_VENV ?= build/gym-venv
SIONNA_VENV ?= build/sionna-venv
SIONNA_SYS_VENV ?= build/sionna-sys-venv

# Nothing is byte-compiled at installation, so Python must keep what it compiles on first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test prepare kernels lint format stubs docs figures hooks dashboard constraints clean \
	test-slow test-compatibility test-install test-oracle test-containers test-monitoring \
	test-examples test-browser test-services test-netns example-gym example-sionna compare-sionna

run: $(INSTALLED)
	@$(BIN)/beamhaul run $(ARGS)

# Tests that are named in ARGS run even if they are slow.
test: prepare
	$(BIN)/pytest -n 2 --dist worksteal $(if $(filter tests%,$(ARGS)),,-m 'not slow') $(ARGS)

test-slow: prepare
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(ARGS)

# The development tools are installed while the kernels compile.
prepare: $(INSTALLED)
	@$(MAKE) --silent -j2 $(DEV) kernels

kernels: $(INSTALLED)
	@scripts/compile-kernels

lint: $(DEV)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy examples/plugin/*.py examples/python/*.py examples/ns3/*.py examples/sionna/*.py
	$(BIN)/mypy examples/stubs/*.py
	$(BIN)/mypy examples/netns/*.py
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/buf lint
	scripts/check-stubs

format: $(DEV)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

stubs: $(DEV)
	scripts/generate-stubs

docs: $(INSTALLED)-docs
	$(BIN)/mypy scripts/mkdocs_hooks.py
	$(BIN)/mkdocs build --strict

figures: $(DEV)
	@$(BIN)/python -P -m beamhaul_lab.measurements $(ARGS)

hooks: $(INSTALLED)-hooks
	$(BIN)/pre-commit install

test-compatibility: prepare
	$(BIN)/pytest tests/compatibility -o 'python_files=test_*.py slow_*.py' $(ARGS)

test-install: $(DEV)
	scripts/test-install

test-services: prepare
	$(BIN)/pytest -n 2 tests/system/test_restarts.py tests/system/test_windows.py $(ARGS)

test-oracle: $(DEV)
	ORACLE_NETWORKS=100 $(BIN)/pytest -n 2 tests/controller/solvers/test_solvers.py

# These three need the Debian packages of scripts/install-system-packages.
test-containers: $(DEV)
	scripts/$@

test-monitoring test-examples: prepare
	scripts/$@

# It needs Chromium, which scripts/install-system-packages installs too.
test-browser: $(INSTALLED)-browser
	$(BIN)/pytest tests/system/test_report.py $(ARGS)

# It needs root, and the packages of scripts/install-system-packages.
test-netns: prepare $(INSTALLED)-netns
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

# Sionna SYS brings PyTorch, which is several gigabytes, so it gets an environment of its own.
compare-sionna: $(INSTALLED)
	test -x $(SIONNA_SYS_VENV)/bin/pip || $(PYTHON) -m venv $(SIONNA_SYS_VENV)
	$(SIONNA_SYS_VENV)/bin/pip install --quiet --disable-pip-version-check -r examples/sionna/requirements-link.txt
	PATH="$(abspath $(BIN)):$$PATH" $(SIONNA_SYS_VENV)/bin/python examples/sionna/link_goodput.py

# So does Stable-Baselines3.
example-gym:
	test -x $(GYM_VENV)/bin/pip || $(PYTHON) -m venv $(GYM_VENV)
	$(GYM_VENV)/bin/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[gym,pandas]' stable-baselines3
	mkdir -p $(AGENT)
	$(GYM_VENV)/bin/python examples/gym/train.py --out $(AGENT)/agent.zip
	$(GYM_VENV)/bin/python examples/gym/judge.py $(AGENT)/agent.zip --out $(AGENT)/runs.csv

dashboard: $(DEV)
	scripts/generate-dashboard

constraints:
	PYTHON=$(PYTHON) scripts/update-constraints

clean:
	rm -rf .venv build dist .hypothesis .*_cache

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Beamhaul needs Python 3.11 or newer: make PYTHON=python3.11")'
	@echo "Installing Beamhaul and its dependencies into .venv" >&2
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(PIP_INSTALL) -e . >&2
	@touch $@

# An extra's packages alone: installing Beamhaul again would pull it from under a running compile.
define install-extra
@echo "Installing the $(1) extra into .venv" >&2
@$(BIN)/python -c 'import sys, tomllib; project = tomllib.load(sys.stdin.buffer)["project"]; \
	print(*project["optional-dependencies"]["$(1)"], sep="\n")' <pyproject.toml >$@.txt
@$(PIP_INSTALL) -r $@.txt >&2
@touch $@
endef

$(DEV): $(INSTALLED)
	$(call install-extra,dev)

# An extra that only one target needs.
$(INSTALLED)-%: $(DEV)
	$(call install-extra,$*)
