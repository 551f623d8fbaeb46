# Testing for other platforms on this one. docs/install.md describes the variables.

CROSS_TARGETS := test-windows test-arm test-musl test-arm32 test-wasm
CHECKED_TRIPLES := aarch64-linux-android aarch64-apple-ios aarch64-apple-darwin x86_64-pc-windows-msvc
.PHONY: check-platforms test-cross $(CROSS_TARGETS)

test-cross: $(CROSS_TARGETS) ## All five of the following

test-arm: ## Test for aarch64 Linux under QEMU, and compare it with this machine
test-arm32: ## The same for ARMv7 Linux
test-musl: ## The same for Linux with musl
test-wasm: ## The same for WebAssembly, in Node
test-windows: ## The same for Windows, under Wine

test-arm: CROSS_TRIPLE = aarch64-unknown-linux-gnu
test-arm32: CROSS_TRIPLE = armv7-unknown-linux-gnueabihf
test-musl: CROSS_TRIPLE = x86_64-unknown-linux-musl
test-wasm: CROSS_TRIPLE = wasm32-unknown-unknown
test-windows: CROSS_TRIPLE = x86_64-pc-windows-gnu

test-arm: export CROSS_CC ?= $(ARM_CC)
test-arm: export RUNNER ?= $(QEMU)

# The features need SQLite and nalgebra for each target. The command tries both on Windows.
$(CROSS_TARGETS): need-rust need-cc package
	CARGO="$(CARGO)" CC="$(CC)" PYTHON="$(PYTHON)" packaging/cross/test.sh "$(TARGET_DIR)" $(CROSS_TRIPLE) \
		$(filter-out store,$(PURE_TESTS))

check-platforms: need-rust need-cc ## Check that the library compiles for Android, iOS, macOS, MSVC and firmware
	CARGO="$(CARGO)" packaging/cross/check.sh "$(TARGET_DIR)" $(CHECKED_TRIPLES) $(FIRMWARE_TARGETS)
