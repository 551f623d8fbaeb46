# `make help` lists the targets. Each file in mk/ adds those of one part of the project.

CARGO ?= cargo
TARGET_DIR ?= $(or $(CARGO_TARGET_DIR),target)
# Downloaded tools, and Rust's library for other targets. Several checkouts can share one such folder.
TRILATTICE_TOOLS ?= $(TARGET_DIR)/tools
override TRILATTICE_TOOLS := $(if $(filter /%,$(TRILATTICE_TOOLS)),,$(CURDIR)/)$(TRILATTICE_TOOLS)
export TRILATTICE_TOOLS
RUST_VERSION := $(shell sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
FEATURES := --features fit,store
# Every test build names the same packages. Cargo then picks the same features, and compiles each dependency once.
CARGO_TEST = $(CARGO) test --locked --no-fail-fast --package trilattice --package trilattice-cli
# The test programs that run neither a compiler nor make.
PURE_TESTS := batch calibration closest platform protect store

.DEFAULT_GOAL := lib
.PHONY: lib check test test-rust lint lint-rust figures header help clean need-rust need-cc

lib: need-rust need-cc ## Build the shared and the static library in target/release
	$(CARGO) build --release --locked

check: need-rust need-cc ## Run the quick tests, for everyday use
	$(CARGO_TEST) --lib --test header $(addprefix --test ,$(PURE_TESTS)) -- --skip slow_

test: test-rust ## Run every test

test-rust: need-rust need-cc
	$(CARGO_TEST)

lint: lint-rust ## Check formatting, lints, types and rustdoc

# The second run of clippy sees the C library, which has no features.
lint-rust: need-rust need-cc
	$(CARGO) fmt --check --all
	PYO3_PYTHON="$(PYTHON)" $(CARGO) clippy --locked --all-targets \
		--package trilattice --package trilattice-cli --package trilattice-python -- -D warnings
	$(CARGO) clippy --locked -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked $(FEATURES) --no-deps

figures: need-rust need-cc ## Print the accuracy and attack figures on real faces and chips, from the folder TRILATTICE_DATA
	$(CARGO_TEST) --test protect --test calibration -- --nocapture --test-threads 1 \
		faces:: promise:: dishonest:: chips:: keys::slow_

header: need-rust ## Write include/trilattice.h from src/ffi
	TRILATTICE_WRITE_HEADER=1 $(CARGO_TEST) --test header

help: ## List these targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1|/p' $(MAKEFILE_LIST) | awk -F'|' '{ printf "  %-16s %s\n", $$1, $$2 }'

clean: ## Remove all that was built or downloaded
	rm -rf "$(TARGET_DIR)"

need-rust:
	@command -v $(CARGO) >/dev/null || { \
		echo "Rust is missing: there is no '$(CARGO)' on PATH. Install Rust $(RUST_VERSION) or later from https://rustup.rs" >&2; \
		exit 1; }

need-cc:
	@command -v $(firstword $(CC)) >/dev/null || { \
		echo "A C compiler is missing: there is no '$(CC)' on PATH. Install gcc or clang (Debian: apt install build-essential), or set CC." >&2; \
		exit 1; }

include $(sort $(wildcard mk/*.mk))
