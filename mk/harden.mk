# Fuzzing and mutation testing. Both take long, so `make test` has only a short seeded run of the fuzz targets.

FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= record entry public_key signature response profile boundary

.PHONY: fuzz mutants

# RUSTC_BOOTSTRAP lets stable Rust use AddressSanitizer.
fuzz: need-rust need-cc ## Fuzz the parsers and the C boundary, for FUZZ_SECONDS each
	$(CARGO) fuzz --version >/dev/null 2>&1 || $(CARGO) install --locked cargo-fuzz
	set -e; for target in $(FUZZ_TARGETS); do \
		RUSTC_BOOTSTRAP=1 $(CARGO) fuzz run --debug-assertions --codegen-units 4 --target-dir "$(abspath $(TARGET_DIR))/fuzz" \
			$$target -- -max_total_time=$(FUZZ_SECONDS) -max_len=512; \
	done

mutants: need-rust need-cc ## List the changes to the library that no test notices (hours)
	$(CARGO) mutants --version >/dev/null 2>&1 || $(CARGO) install --locked cargo-mutants
	$(CARGO) mutants --features fit,store --exclude 'src/{ffi,os,core/simd}/**' --output "$(TARGET_DIR)" \
		-C --lib -C --test=closest -C --test=batch -C --test=protect -C --test=calibration -- -- --skip slow_
