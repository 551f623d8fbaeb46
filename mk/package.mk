# Installing. docs/install.md describes the variables.

PREFIX ?= /usr/local
BINDIR ?= bin
LIBDIR ?= lib
INCLUDEDIR ?= include
DESTDIR ?=
RUST_TARGET ?=

TRIPLE = $(or $(RUST_TARGET),$(shell $(CARGO) -vV 2>/dev/null | sed -n 's/^host: //p'))
SYSTEM = $(if $(findstring -windows-,$(TRIPLE)),windows,$(if $(filter wasm%,$(TRIPLE)),wasm,$(if $(findstring -none-,$(TRIPLE)),firmware,elf)))
WITH_COMMAND ?= $(if $(filter wasm firmware,$(SYSTEM)),no,yes)

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SONAME := libtrilattice.so.$(firstword $(subst ., ,$(VERSION)))
PACKAGE_DIR = $(TARGET_DIR)/packaged/$(or $(RUST_TARGET),host)
PACKAGE_SOURCES := src cli/src cli/Cargo.toml build.rs Cargo.toml Cargo.lock packaging/build.sh
DIST_DIR ?= $(TARGET_DIR)/dist
DIST_NAME = trilattice-$(VERSION)-$(TRIPLE)
TAR_DIST = tar -czf $(DIST_NAME).tar.gz --owner=0 --group=0 --numeric-owner $(DIST_NAME)
ZIP_DIST = $(PYTHON) -m zipfile --create $(DIST_NAME).zip $(DIST_NAME)
INSTALLER = VERSION=$(VERSION) SONAME=$(SONAME) SYSTEM=$(SYSTEM) WITH_COMMAND=$(WITH_COMMAND) packaging/install.sh
PLACES = PREFIX="$(PREFIX)" BINDIR="$(BINDIR)" LIBDIR="$(LIBDIR)" INCLUDEDIR="$(INCLUDEDIR)" DESTDIR="$(DESTDIR)"

.PHONY: all package install uninstall dist

# A plain `make` builds all that `make install` needs, as root seldom has the user's Rust.
ifneq ($(shell uname -s),Darwin)
.DEFAULT_GOAL := all
endif

all: lib package ## Both of lib and package (the default)

# CC is passed on only if the user set it. Cargo compiles SQLite again whenever that variable differs from the last
# build's, and `make cli` uses the same folder.
package: need-rust need-cc ## Build the libraries and the command that install and dist take
	CARGO="$(CARGO)" $(if $(filter-out default,$(origin CC)),CROSS_CC="$${CROSS_CC:-$(CC)}") \
		packaging/build.sh "$(TARGET_DIR)" $(SONAME) $(WITH_COMMAND) $(RUST_TARGET)

install: ## Install under PREFIX (/usr/local); also takes DESTDIR, BINDIR, LIBDIR and INCLUDEDIR
	@if ! grep -sqxE 'yes|$(WITH_COMMAND)' "$(PACKAGE_DIR)/complete" || \
		[ -n "$$(find $(PACKAGE_SOURCES) -newer "$(PACKAGE_DIR)/complete")" ]; then \
		$(CARGO) --version >/dev/null 2>&1 || { \
			echo "The libraries and the command are not built or are out of date, and '$(CARGO)' does not run for this user." >&2; \
			echo "Run 'make' as a user who has Rust $(RUST_VERSION) or later, then 'make install' again." >&2; \
			exit 1; }; \
		$(MAKE) --no-print-directory package; \
	fi
	$(PLACES) $(INSTALLER) install "$(PACKAGE_DIR)"

uninstall: ## Remove what install put there, given the same variables
	$(PLACES) $(INSTALLER) uninstall "$(PACKAGE_DIR)"

dist: package ## Write the installed files as a tarball, or a zip for Windows, in target/dist
	rm -rf "$(DIST_DIR)/$(DIST_NAME)"
	PREFIX=/$(DIST_NAME) BINDIR=bin LIBDIR=lib INCLUDEDIR=include DESTDIR="$(DIST_DIR)" RELOCATABLE=1 \
		$(INSTALLER) install "$(PACKAGE_DIR)"
	cd "$(DIST_DIR)" && $(if $(filter windows,$(SYSTEM)),$(ZIP_DIST),$(TAR_DIST))
	rm -rf "$(DIST_DIR)/$(DIST_NAME)"
