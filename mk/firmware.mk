# The library for chips without an operating system. docs/install.md describes it.

FIRMWARE_TARGETS := thumbv7em-none-eabihf riscv32imac-unknown-none-elf

.PHONY: firmware test-firmware

firmware: need-rust need-cc ## Build the static library for Cortex-M4 and RISC-V chips (RUST_TARGET picks one)
	@set -e; for triple in $(or $(RUST_TARGET),$(FIRMWARE_TARGETS)); do \
		CARGO="$(CARGO)" packaging/build.sh "$(TARGET_DIR)" $(SONAME) no $$triple; \
		echo "Built $(TARGET_DIR)/packaged/$$triple/libtrilattice.a"; \
	done

test-firmware: firmware package ## Test that library on an emulated Cortex-M4, and check its sizes
	CC="$(CC)" PYTHON="$(PYTHON)" firmware/test.sh "$(TARGET_DIR)"
