# Linting the shell scripts.

SHELL_SCRIPTS := .ci/run $(wildcard firmware/*.sh packaging/*.sh packaging/cross/*.sh examples/*/*.sh)

.PHONY: lint-shell

lint: lint-shell

lint-shell:
	command -v shellcheck >/dev/null || packaging/unpack-debs.sh "$(TRILATTICE_TOOLS)/shellcheck" shellcheck
	PATH="$$PATH:$(TRILATTICE_TOOLS)/shellcheck/usr/bin" shellcheck --external-sources \
		$(filter-out packaging/cross/toolchain.sh,$(SHELL_SCRIPTS))
