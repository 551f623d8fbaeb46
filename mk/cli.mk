# The trilattice command. It turns on features of the library, so it is built in a folder of its own: in the main one
# it would replace the C library, which has none.

CLI = $(TARGET_DIR)/release/trilattice
CLI_FLAGS = --locked --package trilattice-cli --target-dir "$(TARGET_DIR)/cli"

.PHONY: cli test-cli lint-cli

test: test-cli
lint: lint-cli

# The copy is renamed into place, as the old program may be running.
cli: need-rust need-cc ## Build the command, as target/release/trilattice
	$(CARGO) build --release $(CLI_FLAGS)
	@mkdir -p "$(TARGET_DIR)/release"
	@cmp -s "$(TARGET_DIR)/cli/release/trilattice" "$(CLI)" || { \
		cp "$(TARGET_DIR)/cli/release/trilattice" "$(CLI).$$$$" && mv -f "$(CLI).$$$$" "$(CLI)"; }

test-cli: need-rust need-cc ## Test the command, and the docs' samples of it
	$(CARGO) test --no-fail-fast $(CLI_FLAGS)

lint-cli: need-rust need-cc
	$(CARGO) fmt --check --package trilattice-cli
	$(CARGO) clippy --all-targets $(CLI_FLAGS) -- -D warnings
