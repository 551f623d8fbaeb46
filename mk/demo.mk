# The C examples, linked with the static library so that they run from anywhere.

RECORDS ?= 100000
DEMO_DIR = $(TARGET_DIR)/demo
EXAMPLES := $(sort $(basename $(notdir $(wildcard examples/c/*.c))))

# The recipes read these from the environment, so that a path may hold spaces and quotes.
demo: export DEMO_FILE = $(FILE)
demo: export DEMO_DIM = $(DIM)
demo: export DEMO_RECORDS = $(RECORDS)

.PHONY: demo $(EXAMPLES:%=example-%)

ifeq ($(FILE)$(DIM),)
demo: $(EXAMPLES:%=example-%) ## Run the C examples (RECORDS=1000000), or closest points on FILE=vectors.npy (raw rows: DIM=512)
	@set -e; for example in $(EXAMPLES); do \
		printf 'examples/c/%s.c: ' $$example; \
		if [ $$example = gallery ]; then set -- "$$DEMO_RECORDS"; else set --; fi; \
		"$(DEMO_DIR)/$$example" "$$@"; \
	done
else ifeq ($(FILE),)
demo:
	@echo "FILE is missing: give a file of vectors along with DIM." >&2; exit 1
else
# If DIM is given and the file's extension names no format, the file is read as raw f32 rows.
demo: cli
	@case "$$(printf %s "$$DEMO_FILE" | tr A-Z a-z)" in \
		*.npy | *.csv | *.tsv | *.txt | *.json | *.jsonl | *.npz | *.[fbi]vecs | *.f16 | *.f32 | *.f64) raw= ;; \
		*) raw=$${DEMO_DIM:+--dtype=f32} ;; \
	esac; \
	"$(CLI)" closest --summary --scale auto $$raw $${DEMO_DIM:+"--dim=$$DEMO_DIM"} -- "$$DEMO_FILE"
endif

$(EXAMPLES:%=example-%): example-%: lib
	@mkdir -p "$(DEMO_DIR)"
	@$(CC) -std=c99 -O2 -Wall -Wextra -Werror -pedantic -Iinclude $(CPPFLAGS) $(CFLAGS) examples/c/$*.c \
		"$(TARGET_DIR)/release/libtrilattice.a" $(LDFLAGS) -lpthread -ldl -lm -o "$(DEMO_DIR)/$*"
