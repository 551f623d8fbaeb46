# The login server in examples/postgres, and the page in examples/wasm. Both use what `make package` has built.

HOST_PACKAGE = $(TARGET_DIR)/packaged/host
WASM_TRIPLE := wasm32-unknown-unknown
WASM_MODULE = $(TARGET_DIR)/packaged/$(WASM_TRIPLE)/trilattice.wasm
EXAMPLE_TESTS = CC="$(CC)" TRILATTICE_PACKAGE="$(abspath $(HOST_PACKAGE))" TRILATTICE_WASM="$(abspath $(WASM_MODULE))" \
	$(PYTHON) -B -m unittest discover --verbose --start-directory tests/examples --pattern

.PHONY: test-server test-page

test: test-server
test-cross: test-page

test-server: package ## Test two copies of the example server on a PostgreSQL of its own
	$(EXAMPLE_TESTS) test_server.py

test-page: package ## Test the example page in headless Chromium, against that server
	env -u CC $(MAKE) --no-print-directory package RUST_TARGET=$(WASM_TRIPLE) WITH_COMMAND=no
	$(EXAMPLE_TESTS) test_page.py
