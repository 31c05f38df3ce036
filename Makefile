VERSION := $(shell cat VERSION)

prefix        ?= $(or $(PREFIX),/usr)
exec_prefix   ?= $(prefix)
bindir        ?= $(exec_prefix)/bin
libexecdir    ?= $(exec_prefix)/libexec
datadir       ?= $(prefix)/share
mandir        ?= $(datadir)/man
sysconfdir    ?= /etc
localstatedir ?= /var
runstatedir   ?= /run
tmpfilesdir   ?= $(prefix)/lib/tmpfiles.d
# libpam looks for modules beside itself, whatever the prefix.
pamdir        ?= $(shell $(PKG_CONFIG) --variable=libdir pam)/security
# Which data/pam.d/stepupctl.* to install.
pamflavor     ?= $(if $(wildcard /etc/pam.d/system-auth),fedora,debian)

BUILD      ?= build
PKG_CONFIG ?= pkg-config
INSTALL    ?= install
CFLAGS     ?= -O2 -g

# pkg-config runs only inside recipes, so that `make deps` can install it first.
CORE_PKGS   = inih nettle
MODULE_PKGS = pam $(CORE_PKGS)
HELPER_PKGS = pam liboath libfido2 libcrypto libqrencode $(CORE_PKGS)
CTL_PKGS    = jansson liboath zlib $(CORE_PKGS)
MODULE_LIBS = $(shell $(PKG_CONFIG) --libs $(MODULE_PKGS))
HELPER_LIBS = $(shell $(PKG_CONFIG) --libs $(HELPER_PKGS)) -lyubikey
CTL_LIBS    = $(shell $(PKG_CONFIG) --libs $(CTL_PKGS))

PATHS = -DSYSCONFDIR='"$(sysconfdir)"' -DLOCALSTATEDIR='"$(localstatedir)"' \
	-DRUNSTATEDIR='"$(runstatedir)"' -DLIBEXECDIR='"$(libexecdir)"' -DPAMDIR='"$(pamdir)"'
WARNINGS = -Wall -Wextra -Wshadow -Wformat=2 -Wconversion -Wcast-qual -Wwrite-strings -Wvla \
	-Wstrict-prototypes -Wmissing-prototypes -Wundef -Wimplicit-fallthrough \
	$(if $(WERROR),-Werror)
FORTIFY = $(if $(findstring FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-D_FORTIFY_SOURCE=2)
HARDENING = -fstack-protector-strong -fstack-clash-protection -ftrivial-auto-var-init=zero

ALL_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' $(PATHS) $(FORTIFY) \
	-Isrc $(shell $(PKG_CONFIG) --cflags $(HELPER_PKGS) $(CTL_PKGS)) $(CPPFLAGS)
ALL_CFLAGS = -std=gnu11 -fPIC -fno-semantic-interposition -ffunction-sections $(WARNINGS) \
	$(filter-out $(if $(findstring clang,$(CC)),-ftrivial%),$(HARDENING)) $(CFLAGS)
ALL_LDFLAGS = -Wl,--as-needed,--gc-sections,-z,relro,-z,now,-z,noexecstack $(LDFLAGS)

CORE_SRC   = $(wildcard src/*.c)
MODULE_SRC = pam_stepup.c $(wildcard src/module/*.c)
HELPER_SRC = $(wildcard src/helper/*.c) $(addprefix src/factors/,factor.c totp.c recovery.c)
EXTRAS_SRC = $(filter-out $(HELPER_SRC),$(wildcard src/extras/*.c src/factors/*.c))
CTL_SRC    = $(wildcard stepupctl/*.c stepupctl/*/*.c)
UNIT_SRC   = $(wildcard tests/unit/test_*.c)
SRC        = $(CORE_SRC) $(MODULE_SRC) $(HELPER_SRC) $(EXTRAS_SRC) $(CTL_SRC)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

MODULE = $(BUILD)/pam_stepup.so
HELPER = $(BUILD)/stepup-helper
EXTRAS = $(BUILD)/extras.so
CTL    = $(BUILD)/stepupctl
UNITS  = $(patsubst tests/unit/%.c,$(BUILD)/unit/%,$(UNIT_SRC))
# Everything but the two main() functions and the hooks, for test programs to link.
ARCHIVES = $(BUILD)/libctl.a $(BUILD)/libhelper.a $(BUILD)/libcore.a

.PHONY: all install uninstall check-unit clean FORCE
.DELETE_ON_ERROR:
.SECONDARY: $(call objects,$(UNIT_SRC))

all: $(MODULE) $(HELPER) $(EXTRAS) $(CTL)

# The directories are compiled in: `make; make install prefix=...` must rebuild.
$(BUILD)/paths: FORCE
	@mkdir -p $(@D)
	@echo $(VERSION) $(PATHS) | cmp -s - $@ || echo $(VERSION) $(PATHS) >$@

$(BUILD)/obj/%.o: %.c $(BUILD)/paths
	@mkdir -p $(@D)
	$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/libcore.a: $(call objects,$(CORE_SRC))
$(BUILD)/libhelper.a: $(call objects,$(EXTRAS_SRC) tests/unit/linked_extras.c \
	$(filter-out src/helper/main.c src/helper/extras.c,$(HELPER_SRC)))
$(BUILD)/libctl.a: $(call objects,$(filter-out stepupctl/main.c,$(CTL_SRC)))
$(ARCHIVES):
	rm -f $@
	$(AR) qcs $@ $^

# No other name is visible, where it could clash with one in a host, a PAM module or an NSS module.
LINK_EXPORTING = $(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -Wl,--version-script=$(filter %.map,$^) \
	-o $@ $(filter-out %.map,$^)

$(MODULE): $(call objects,$(MODULE_SRC)) $(BUILD)/libcore.a src/module/exports.map
	$(LINK_EXPORTING) -shared $(MODULE_LIBS)

# The extras call back into the helper. --as-needed gives each of the two its own libraries.
$(HELPER): $(call objects,$(HELPER_SRC)) $(BUILD)/libcore.a src/helper/exports.map
	$(LINK_EXPORTING) -pie -rdynamic $(HELPER_LIBS)

$(EXTRAS): $(call objects,$(EXTRAS_SRC)) $(BUILD)/libcore.a src/extras/exports.map
	$(LINK_EXPORTING) -shared $(HELPER_LIBS)

$(CTL): $(call objects,$(CTL_SRC)) $(BUILD)/libcore.a
	$(CC) $(ALL_CFLAGS) -pie $(ALL_LDFLAGS) -o $@ $^ $(CTL_LIBS)

$(BUILD)/unit/%: $(BUILD)/obj/tests/unit/%.o $(ARCHIVES)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $^ $(HELPER_LIBS) $(CTL_LIBS) \
		$(shell $(PKG_CONFIG) --libs cmocka)

check-unit: $(UNITS)
	@failed=0; for unit in $(UNITS); do $$unit || failed=1; done; exit $$failed

# A program is renamed into place, so that a sudo running meanwhile never finds it missing.
install_program = $(INSTALL) -D -m $(1) $(2) "$(DESTDIR)$(3).new" && \
	mv -f "$(DESTDIR)$(3).new" "$(DESTDIR)$(3)"
install_config = test -e "$(DESTDIR)$(2)" || $(INSTALL) -D -m 644 $(1) "$(DESTDIR)$(2)"

install: all
	$(call install_program,644,$(EXTRAS),$(libexecdir)/stepup/extras.so)
	$(call install_program,4755,$(HELPER),$(libexecdir)/stepup/stepup-helper)
	$(call install_program,644,$(MODULE),$(pamdir)/pam_stepup.so)
	$(call install_program,755,$(CTL),$(bindir)/stepupctl)
	$(INSTALL) -d -m 755 "$(DESTDIR)$(sysconfdir)/stepup" "$(DESTDIR)$(sysconfdir)/stepup/conf.d"
	$(call install_config,data/stepup.conf,$(sysconfdir)/stepup/stepup.conf)
	$(call install_config,data/pam.d/stepupctl.$(pamflavor),$(sysconfdir)/pam.d/stepupctl)
	$(call install_config,data/logrotate,$(sysconfdir)/logrotate.d/stepup)
	$(INSTALL) -D -m 644 data/tmpfiles.conf "$(DESTDIR)$(tmpfilesdir)/stepup.conf"

# Credentials, configuration and the audit log stay.
uninstall:
	@if grep -Rls '^[^#]*pam_stepup\.so' "$(DESTDIR)$(sysconfdir)/pam.d" \
		"$(DESTDIR)$(sysconfdir)/pam.conf" | grep .; then \
		echo "These stacks still name pam_stepup.so and would refuse everyone without it." >&2; \
		echo "Run 'stepupctl setup --undo', or remove the lines, then try again." >&2; \
		exit 1; \
	fi
	rm -f "$(DESTDIR)$(pamdir)/pam_stepup.so" "$(DESTDIR)$(bindir)/stepupctl" \
		"$(DESTDIR)$(tmpfilesdir)/stepup.conf" $(addprefix "$(DESTDIR)",$(UNINSTALL_FILES))
	rm -rf "$(DESTDIR)$(libexecdir)/stepup"
	test ! -d "$(DESTDIR)$(docdir)" || find "$(DESTDIR)$(docdir)" -type d -empty -delete

clean:
	rm -rf $(BUILD)

include $(wildcard mk/*.mk)
-include $(patsubst %.o,%.d,$(call objects,$(SRC) $(UNIT_SRC)))
