# Checks in throwaway roots of a Debian release, as root. docs/testing.md explains them.
#
#   make check-bare RELEASE=trixie        the README's commands, on a machine with nothing installed
#   make check-packages RELEASE=trixie
#   make check-testing                    both, on Debian testing
#   make check-compilers                  GCC 11 and clang
#
# RELEASE is this machine's unless given. T takes pytest arguments.

.PHONY: deps-roots check-bare check-packages check-testing check-compilers

RELEASE = $(shell . /etc/os-release && echo "$$VERSION_CODENAME")

deps-roots:
	@scripts/deps roots

check-bare: deps-roots dist
	@tests/roots/run --network $(RELEASE) bare root-bare $(TARBALL) tests/roots/readme-commands \
		$(if $(JOBS),JOBS=$(JOBS)) $(if $(T),"T=$(subst ",\",$(T))")

check-packages: deps-roots dist
	@tests/packages/check $(RELEASE) $(TARBALL) $(BUILD)/check-packages $(T)

check-testing:
	@$(MAKE) --no-print-directory -k -j1 RELEASE=testing check-bare check-packages

# Debian 12 is the last release that has GCC 11.
check-compilers: deps-roots dist
	@tests/roots/run bookworm compilers 'build server root-compilers' $(TARBALL) \
		tests/roots/other-compilers
