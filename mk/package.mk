# The release tarball and the packages. Each package is built from the tarball, and lands in
# $(BUILD). In a git checkout the tarball holds the tracked files, as they are on disk.
#
#   make deps-deb deb
#   make deps-rpm rpm           RPMFLAGS=--nocheck leaves out the unit tests

.PHONY: dist deb rpm deps-deb deps-rpm

ifneq ($(filter deps-deb deps-rpm,$(MAKECMDGOALS)),)
.NOTPARALLEL:
endif

DEBS    = libpam-stepup_*.deb stepup-server_*.deb
RPMS    = pam_stepup-[0-9]*.rpm stepup-server-[0-9]*.rpm
DIST    = pam_stepup-$(VERSION)
TARBALL = $(BUILD)/$(DIST).tar.gz
# The inner build must not inherit BUILD, prefix or the like from this one's command line.
PRISTINE = env -u MAKEFLAGS -u MAKELEVEL -u MFLAGS -u BUILD -u DESTDIR -u PREFIX -u prefix
need = command -v $(1) >/dev/null || \
	{ echo "There is no $(1). Run 'make $(2)' as root first." >&2; exit 1; }

deps-deb deps-rpm:
	@scripts/deps build server selinux $(@:deps-%=%)

dist:
	@scripts/dist $(TARBALL) $(BUILD)

deb: dist
	@$(call need,dh,deps-deb)
	rm -rf $(BUILD)/deb $(DEBS:%=$(BUILD)/%)
	mkdir $(BUILD)/deb
	tar -C $(BUILD)/deb -xf $(TARBALL)
	cd $(BUILD)/deb/$(DIST) && $(PRISTINE) dpkg-buildpackage --no-sign
	cp $(DEBS:%=$(BUILD)/deb/%) $(BUILD)
	@echo "Built" $(DEBS:%=$(BUILD)/%)

# Where rpm is not the package manager, it knows of nothing that is installed.
rpm: dist
	@$(call need,rpmbuild,deps-rpm)
	rm -rf $(BUILD)/rpm $(RPMS:%=$(BUILD)/%)
	$(PRISTINE) rpmbuild -ta --define "_topdir $$(realpath $(BUILD))/rpm" \
		$$(rpm --quiet -q rpm || echo --nodeps) $(RPMFLAGS) $(TARBALL)
	cp $(RPMS:%=$(BUILD)/rpm/RPMS/*/%) $(BUILD)
	@echo "Built" $(RPMS:%=$(BUILD)/%)
