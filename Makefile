# Needs Python 3.11 or later, and git for the tests. For another Python: make test PYTHON=python3.13 VENV=/tmp/venv313
PYTHON ?= python3
VENV ?= .venv

BIN := $(abspath $(VENV))/bin
UV := .tools/bin/uv
# Without bytecode, every start of Prefect compiles it again wherever Python may not write its cache.
INSTALL := $(UV) pip install --quiet --compile-bytecode
READY := $(VENV)/.installed
# A file stays on one worker, with its fixtures.
PYTEST := OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" --dist loadfile --no-loadscope-reorder

.PHONY: demo venv test system-test lint pytest wheel-test lock bench validate calibrate
.DELETE_ON_ERROR:

demo: $(READY)
	@"$(BIN)/piperisk" demo

venv: $(READY)

test: lint pytest

# One more worker than two cores need, because the fault tests mostly wait.
system-test: wheel-test
	"$(BIN)/mypy" --platform win32 --cache-dir .mypy_cache/win32
	$(PYTEST) -n 3 -m "system and not slow"

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-logo

pytest: $(READY)
	$(PYTEST) -n 2 -m "not slow and not system"

# From a wheel and from a git URL. Away from the checkout, so that a file left out cannot be found by accident.
wheel-test: $(READY) | $(UV)
	"$(BIN)/python" scripts/try_installs.py $(UV)

# Keeps the present pins where it can. To move them: make lock LOCK_FLAGS=--upgrade
lock: | $(UV)
	$(UV) pip compile --quiet pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file requirements.lock $(LOCK_FLAGS)

bench: $(READY)
	"$(BIN)/python" -m benchmarks

# Needs the real files in ../shared/data.
validate: $(READY)
	"$(BIN)/python" -m validation
	$(PYTEST) -n 2 -m slow

# Refits the record basis. Needs the same files.
calibrate: $(READY)
	"$(BIN)/python" -m calibration

# Installs and never removes, so that what a developer has added stays.
$(READY): requirements.lock pyproject.toml | $(UV)
	@echo "Installing into $(VENV)" >&2
	@test -x "$(BIN)/python" || $(UV) venv --quiet --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')" "$(VENV)"
	@$(INSTALL) --python "$(BIN)/python" --requirements requirements.lock --editable .
	@"$(BIN)/python" -m compileall -q piperisk
	@touch "$@"

# Debian's Python may have pip without venv, or venv without pip.
$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "piperisk needs Python 3.11 or later: set PYTHON")'
	@echo "Fetching uv into .tools" >&2
	@if $(PYTHON) -m pip --version >/dev/null 2>&1; \
	then $(PYTHON) -m pip install --quiet --disable-pip-version-check --upgrade --target .tools "uv>=0.13,<0.14"; \
	else $(PYTHON) -m venv .tools && .tools/bin/pip install --quiet --disable-pip-version-check "uv>=0.13,<0.14"; fi
