# The Python package in bindings/python. All that it needs goes into $(TARGET_DIR)/venv.

PYTHON ?= python3
VENV := $(abspath $(TARGET_DIR))/venv
WHEEL_DIR := $(abspath $(TARGET_DIR))/wheels
BINDING := bindings/python
BINDING_ENV := CARGO_TARGET_DIR="$(abspath $(TARGET_DIR))/python" PYO3_PYTHON="$(VENV)/bin/python"
VENV_INSTALL := "$(VENV)/bin/python" -m pip install --quiet --disable-pip-version-check
PYTEST := cd $(BINDING) && CARGO_TARGET_DIR="$(abspath $(TARGET_DIR))" "$(VENV)/bin/python" -m pytest
WHEEL_SOURCES := Cargo.toml Cargo.lock build.rs $(addprefix $(BINDING)/,Cargo.toml pyproject.toml) \
	$(shell find src $(BINDING)/src $(BINDING)/python -name '*.rs' -o -name '*.py' -o -name '*.pyi')

.PHONY: wheel python-env test-python test-python-install lint-python need-python

test: test-python test-python-install
lint: lint-python

wheel: $(WHEEL_DIR)/.built ## Build the Python wheel in target/wheels

python-env: $(VENV)/.package ## Install the Python package and its extras in target/venv

test-python: python-env lib ## Test the Python package and the docs' Python examples
	$(PYTEST) -m "not install" $(PYTEST_ARGS)

test-python-install: python-env ## Install the Python package from a wheel, an sdist, a folder and git
	$(PYTEST) -m install

lint-python: python-env ## Run ruff on all Python, and mypy on the package
	"$(VENV)/bin/ruff" check --config ruff.toml --no-cache --extend-exclude "$(TARGET_DIR)" .
	"$(VENV)/bin/ruff" format --config ruff.toml --no-cache --check --exclude "$(TARGET_DIR)" .
	cd $(BINDING) && "$(VENV)/bin/mypy" --cache-dir "$(VENV)/mypy-cache"

$(VENV)/.tools: $(BINDING)/requirements-dev.txt | need-python
	test -x "$(VENV)/bin/pip" || $(PYTHON) -m venv "$(VENV)"
	$(VENV_INSTALL) --requirement $<
	touch "$@"

# The stamp has the time at which the build began, so that a source saved during it counts as newer.
# The first build starts from a copy of the command's compiled dependencies, which include SQLite. The two cannot use
# one folder: their builds of the library differ, and cargo would give both the same file name.
$(WHEEL_DIR)/.built: $(WHEEL_SOURCES) $(VENV)/.tools | need-rust need-cc
	rm -f "$@" "$(WHEEL_DIR)"/trilattice-*.whl
	mkdir -p "$(WHEEL_DIR)" && touch "$@.begun"
	@if [ -e "$(TARGET_DIR)/cli/release/trilattice" ] && [ ! -d "$(TARGET_DIR)/python" ]; then \
		mkdir "$(TARGET_DIR)/python" && \
		tar -C "$(TARGET_DIR)/cli" --exclude='*trilattice*' --format=posix -cf - release | tar -C "$(TARGET_DIR)/python" -xf -; \
	fi
	cd $(BINDING) && $(BINDING_ENV) "$(VENV)/bin/maturin" build --release --locked --out "$(WHEEL_DIR)"
	mv "$@.begun" "$@"

# pip keeps a package whose version is unchanged, hence the first command. The second adds the extras.
$(VENV)/.package: $(WHEEL_DIR)/.built
	$(VENV_INSTALL) --force-reinstall --no-deps "$(WHEEL_DIR)"/trilattice-*.whl
	$(VENV_INSTALL) "$$(echo "$(WHEEL_DIR)"/trilattice-*.whl)[plot,dask]"
	touch "$@"

need-python:
	@$(PYTHON) -c 'import sys, ensurepip, venv; sys.exit(sys.version_info < (3, 10))' 2>/dev/null || { \
		echo "Python is missing: '$(PYTHON)' is not Python 3.10 or later with venv. Install it (Debian: apt install python3-venv), or set PYTHON." >&2; \
		exit 1; }
