# Tests on a booted Debian 13, with and without SELinux, as root. docs/testing.md explains them.
#
#   make check-vm [DEB=FILE] [T='PYTEST-ARGUMENTS']

.PHONY: check-vm

check-vm: deps-roots dist
	@scripts/deps test vm
	@tests/vm/check $(or $(DEB),$(TARBALL)) $(T)
