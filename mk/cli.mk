# The trilattice command. It turns on features of the library, so it is built in a folder of its own: in the main one
# it would replace the C library, which has none.

CLI = $(TARGET_DIR)/release/trilattice

.PHONY: cli test-cli fuzz-files

# The copy is renamed into place, as the old program may be running.
cli: need-rust need-cc ## Build the command, as target/release/trilattice
	$(CARGO) build --release --locked --package trilattice-cli --target-dir "$(TARGET_DIR)/cli"
	@mkdir -p "$(TARGET_DIR)/release"
	@cmp -s "$(TARGET_DIR)/cli/release/trilattice" "$(CLI)" || { \
		cp "$(TARGET_DIR)/cli/release/trilattice" "$(CLI).$$$$" && mv -f "$(CLI).$$$$" "$(CLI)"; }

test-cli: need-rust need-cc ## Run only the command's tests
	$(CARGO_TEST) --test command

fuzz: fuzz-files

# The seeds are the tests' files. Each gets one more byte, which tells the fuzz target what format to read it as.
fuzz-files: need-rust need-cc ## Fuzz the command's readers of files, for FUZZ_SECONDS
	$(CARGO) fuzz --version >/dev/null 2>&1 || $(CARGO) install --locked cargo-fuzz
	mkdir -p "$(TARGET_DIR)/fuzz/files"
	for seed in cli/tests/written/*; do \
		case $$seed in *.npy) last='\001' ;; *.fvecs) last='\002' ;; *.f32) last='\015' ;; *) last='\200' ;; esac; \
		{ cat "$$seed"; printf "$$last"; } >"$(TARGET_DIR)/fuzz/files/$${seed##*/}"; \
	done
	RUSTC_BOOTSTRAP=1 $(CARGO) fuzz run --debug-assertions --sanitizer none --codegen-units 4 --features trilattice-cli \
		--target-dir "$(abspath $(TARGET_DIR))/fuzz/cli" files "$(TARGET_DIR)/fuzz/files" -- \
		-max_total_time=$(FUZZ_SECONDS) -max_len=1024 -malloc_limit_mb=64 -timeout=10
