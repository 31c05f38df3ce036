# The SELinux policy module. It is built against the policy's own headers, so it is not part of `all`.
#
#   make deps-selinux selinux
#   make install-selinux        without DESTDIR, also loads it and labels our files

.PHONY: deps-selinux selinux install-selinux

ifneq ($(filter deps-selinux,$(MAKECMDGOALS)),)
.NOTPARALLEL:
endif

SELINUX_DEVEL ?= /usr/share/selinux/devel
POLICY = $(BUILD)/selinux/stepup.pp
# The policy's own tools look only under /usr, as its labels name the default paths.
POLICY_FILES = /usr/share/selinux/packages/stepup.pp \
	/usr/share/selinux/devel/include/distributed/stepup.if
POLICY_LOADER = $(libexecdir)/stepup/selinux-policy

UNINSTALL_FILES += $(POLICY_FILES)

deps-selinux:
	@scripts/deps selinux

selinux: $(POLICY)

$(POLICY): $(wildcard data/selinux/stepup.*)
	@test -f $(SELINUX_DEVEL)/Makefile || \
		{ echo "There are no SELinux headers. Run 'make deps-selinux' as root." >&2; exit 1; }
	rm -rf $(@D)
	mkdir -p $(@D)
	cp $^ $(@D)
	$(PRISTINE) make -s -C $(@D) -f $(SELINUX_DEVEL)/Makefile $(@F)

install-selinux: $(POLICY)
	$(INSTALL) -D -m 644 $(POLICY) "$(DESTDIR)$(filter %.pp,$(POLICY_FILES))"
	$(INSTALL) -D -m 644 data/selinux/stepup.if "$(DESTDIR)$(filter %.if,$(POLICY_FILES))"
	$(INSTALL) -D -m 755 data/selinux/selinux-policy "$(DESTDIR)$(POLICY_LOADER)"
	$(if $(DESTDIR),,$(POLICY_LOADER) load)
