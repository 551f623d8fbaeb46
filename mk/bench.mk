# Benchmarks. `make bench` installs its peers and builds its driver under $(BENCH_DIR).

PYTHON ?= python3
BENCH_DIR := $(TARGET_DIR)/bench
BENCH_BIN := $(BENCH_DIR)/venv/bin
BENCH_SOURCE := benches/compare
BENCH_CRATE := -p trilattice-compare
BENCH_SCRIPTS := $(BENCH_SOURCE)/python docs/img/lattice.py

# Where the page and its plots go. A smoke run keeps away from docs/ and from a full run's figures.
BENCH_OUT ?= $(if $(QUICK),$(BENCH_DIR)/quick,docs)
BENCH_FIGURES := $(BENCH_DIR)/figures$(if $(QUICK),-quick).json
BENCH_REPORT = $(BENCH_BIN)/python $(BENCH_SOURCE)/python/report.py $(BENCH_FIGURES) docs/performance.md $(BENCH_OUT)

.PHONY: bench bench-report bench-criterion lint-bench

bench: lib cli $(BENCH_DIR)/venv/peers.installed ## Measure beside the peers and rewrite docs/performance.md (QUICK=1: a smoke run)
	$(CARGO) build --release --locked $(BENCH_CRATE) --target-dir $(BENCH_DIR)/cargo
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE -u TRILATTICE_BACKEND \
		$(BENCH_BIN)/python $(BENCH_SOURCE)/python/measure.py $(if $(QUICK),--quick) \
		$(BENCH_DIR)/cargo/release/trilattice-compare $(TARGET_DIR)/release $(BENCH_FIGURES)
	$(BENCH_REPORT)

bench-report: $(BENCH_DIR)/venv/tools.installed ## Write the page and its plots again from the figures of the last run
	$(BENCH_REPORT)

bench-criterion: need-rust need-cc ## Run the criterion benchmarks (FILTER=text picks some)
	$(CARGO) bench --locked --bench closest --bench protect -- $(FILTER)

lint: lint-bench

lint-bench: need-rust $(BENCH_DIR)/venv/tools.installed
	$(CARGO) fmt --check $(BENCH_CRATE)
	$(CARGO) clippy --locked $(BENCH_CRATE) -- -D warnings
	$(BENCH_BIN)/ruff format --check --no-cache --config $(BENCH_SOURCE)/pyproject.toml $(BENCH_SCRIPTS)
	$(BENCH_BIN)/ruff check --no-cache --config $(BENCH_SOURCE)/pyproject.toml $(BENCH_SCRIPTS)
	$(BENCH_BIN)/mypy --cache-dir $(BENCH_DIR)/mypy --config-file $(BENCH_SOURCE)/pyproject.toml $(BENCH_SCRIPTS)

$(BENCH_DIR)/venv/tools.installed: $(BENCH_SOURCE)/requirements-tools.txt
	$(PYTHON) -m venv $(BENCH_DIR)/venv
	$(BENCH_BIN)/python -m pip install --quiet -r $<
	@touch $@

$(BENCH_DIR)/venv/peers.installed: $(BENCH_SOURCE)/requirements-peers.txt $(BENCH_DIR)/venv/tools.installed
	$(BENCH_BIN)/python -m pip install --quiet -r $<
	@touch $@
