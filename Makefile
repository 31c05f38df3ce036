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
pamdir        ?= $(PAM_LIBDIR)/security
# Which data/pam.d/stepupctl.* to install.
pamflavor     ?= $(if $(wildcard /etc/pam.d/system-auth),fedora,debian)

BUILD      ?= build
PKG_CONFIG ?= pkg-config
INSTALL    ?= install
CFLAGS     ?= -O2 -g

# Loading these takes as long as checking a ticket, so the parts that are used are linked in, if
# the distribution has an archive. With `make STATIC_LIBS=` every library is shared.
STATIC_LIBS ?= inih nettle oath

# $(call once,NAME,VALUE): VALUE is worked out at the first use of NAME. That is in a recipe, so
# `make deps` can install the tools first.
once = $(eval $(1) := $(2))$($(1))
# $(call library_path,FILE) is empty if the linker would not find FILE.
library_path = $(realpath $(filter /%,$(shell $(CC) $(LDFLAGS) -print-file-name=$(1) 2>/dev/null)))
pkg_config = $(shell $(PKG_CONFIG) $(1) 2>/dev/null)
libraries = $(foreach flag,$(call pkg_config,--libs $(1)), \
	$(if $(filter $(flag),$(LINKED_IN:%=-l%)),$(flag:-l%=-l:lib%.a),$(flag)))

# The oldest versions that docs/install.md names. libpam is not asked for: it has no pkg-config file
# before 1.5.2, and later ones require packages that we do not need.
REQUIRED = inih >= 53, jansson >= 2.13, libcrypto >= 3.0, libfido2 >= 1.10, liboath >= 2.6, \
	libqrencode >= 4.0, nettle >= 3.7, zlib
CORE_PKGS   = inih nettle
HELPER_PKGS = liboath libfido2 libcrypto libqrencode $(CORE_PKGS)
CTL_PKGS    = jansson liboath zlib $(CORE_PKGS)
MODULE_LIBS = -lpam $(call libraries,$(CORE_PKGS))
HELPER_LIBS = -lpam -lyubikey $(call libraries,$(HELPER_PKGS))
CLIENT_LIBS = -pthread $(call libraries,jansson libssl libcrypto nettle)
CTL_LIBS    = $(call libraries,$(CTL_PKGS))
LINKED_IN   = $(call once,LINKED_IN,$(foreach name,$(STATIC_LIBS), \
	$(if $(call library_path,lib$(name).a),$(name))))
PKG_CFLAGS  = $(call once,PKG_CFLAGS,$$(call pkg_config,--cflags $(HELPER_PKGS) $(CTL_PKGS)))
PAM_LIBDIR  = $(call once,PAM_LIBDIR,$(patsubst %/,%,$(or $(call pkg_config,--variable=libdir pam), \
	$(dir $(call library_path,libpam.so)))))

PATHS = -DSYSCONFDIR='"$(sysconfdir)"' -DLOCALSTATEDIR='"$(localstatedir)"' \
	-DRUNSTATEDIR='"$(runstatedir)"' -DLIBEXECDIR='"$(libexecdir)"' -DPAMDIR='"$(pamdir)"'
WARNINGS = -Wall -Wextra -Wshadow -Wformat=2 -Wconversion -Wcast-qual -Wwrite-strings -Wvla \
	-Wstrict-prototypes -Wmissing-prototypes -Wundef -Wimplicit-fallthrough \
	$(if $(WERROR),-Werror)
FORTIFY = $(if $(findstring FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-D_FORTIFY_SOURCE=2)
HARDENING = -fstack-protector-strong -fstack-clash-protection $(ZERO_LOCALS)
# It came with GCC 12 and clang 16.
ZERO_LOCALS = $(call once,ZERO_LOCALS,$(shell flag=-ftrivial-auto-var-init=zero; \
	$(CC) -Werror $$flag -fsyntax-only -x c /dev/null 2>/dev/null && echo $$flag))

HEADERS     = $(sort $(wildcard src/*/*.h))
HEADERS_SUM = $(call once,HEADERS_SUM,$(firstword $(shell cat $(HEADERS) | cksum)))

ALL_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' $(PATHS) $(FORTIFY) \
	-DHEADERS_SUM='"$(HEADERS_SUM)"' -Isrc $(PKG_CFLAGS) $(CPPFLAGS)
ALL_CFLAGS = -std=gnu11 -fPIC -fno-semantic-interposition -ffunction-sections $(WARNINGS) \
	$(HARDENING) $(CFLAGS)
ALL_LDFLAGS = -Wl,--as-needed,--gc-sections,-z,relro,-z,now,-z,noexecstack $(LDFLAGS)

# $(call in,FOLDER,NAMES) is src/FOLDER/NAME.c for each name.
in = $(patsubst %,src/$(1)/%.c,$(2))

# libcore.a, from which each binary takes what it uses.
CORE_SRC = $(call in,base,account base32 buf clock digest file growbuf lines passwd_cache \
		process rlimit system_account text util wrap) \
	$(call in,common,audit audit_quota enrolment failure kind log_line proof reason) \
	$(call in,ticket,anchors cache format lease tty_lock unrevoked) \
	$(call in,policy,advice bypass change_rule cidr config config_keys config_parse facts \
		module_args policy rollback_notice userlist) \
	$(call in,ipc,channel client protocol spawn)

# libauth.a, likewise: credentials, and the code that verifies and changes them.
AUTH_SRC = $(call in,credential,counters fido2_key oath plain record seal sk_key spent_codes \
		throttle wrong_codes) \
	$(call in,factors,conv factor) $(BUILT_IN_FACTOR_SRC) \
	$(call in,auth,challenge change credential registry verify) \
	$(call in,transfer,bundle entries import_entry import_result merge) \
	$(call in,api,api fields frame identity public_record)

# Every folder in src/factors goes into extras.so, except these.
BUILT_IN_FACTOR_SRC = $(call in,factors,recovery/recovery totp/totp)
LOADED_FACTOR_SRC   = $(filter-out $(BUILT_IN_FACTOR_SRC),$(sort $(wildcard src/factors/*/*.c))) \
	src/auth/linked_factors.c

STORE_SRC = $(call in,store,counter_file files name_index)

# What stepup-helper and stepup-admin both have.
SERVE_SRC = $(STORE_SRC) $(call in,fleet,cache contact link membership pace queue rescue session \
		unenrolled) \
	$(call in,helper,admin_check authorize backend decide dispatch harden job loader local \
		op_enroll outage prove remote remote_proof tickets)

# pam_stepup.so, which runs inside sudo and sshd.
MODULE_SRC = pam_stepup.c $(call in,module,call conv held_proof password_prompts request result \
	setcred sshd stepup sudo)
# stepup-helper, which is setuid root, and extras.so, which it loads.
HELPER_SRC = $(SERVE_SRC) $(call in,helper,main op_credentials op_module op_ticket)
EXTRAS_SRC = $(LOADED_FACTOR_SRC) $(call in,helper,extras password qr)
# stepup-admin, which only root can use.
ADMIN_SRC  = $(SERVE_SRC) $(call in,admin,bundle_seal export import main op_fleet op_import op_join \
	op_repair op_users sweep)
# stepup-client, which talks to a fleet's servers under an account of its own.
CLIENT_SRC = src/api/json.c $(call in,client,https main patience tcp)
# stepupctl
CTL_SRC    = stepupctl/main.c stepupctl/commands.c \
	$(addprefix stepupctl/cli/,audit_log.c command.c helper.c output.c sudo_user.c suggest.c \
		terminal.c xalloc.c) \
	$(addprefix stepupctl/system/,admins.c bypass_file.c changes.c files.c journal.c \
		login_methods.c markers.c program.c selinux.c ssh_origin.c sshd.c sshd_draft.c \
		sshd_dropin.c sshd_scan.c sudoers.c systemd.c) \
	$(addprefix stepupctl/pam/,apps.c dir.c eval.c parse.c protect.c) \
	$(addprefix stepupctl/import/,discover.c export.c google_authenticator.c import.c \
		items.c owned_file.c passphrase.c peer.c peer_lines.c progress.c submit.c summary.c \
		u2f.c u2f_conf.c u2f_ssh.c users_oath.c) \
	$(addprefix stepupctl/access/,lockout.c peer_secrets.c stale_dropin.c view.c) \
	$(addprefix stepupctl/config/,check.c command.c draft.c draft_check.c edit.c editor.c \
		rewrite.c set.c values.c) \
	$(addprefix stepupctl/setup/,apply.c command.c dialog.c diff.c guard_setup.c \
		guard_undo.c hazards_apps.c hazards_unprotected.c init.c other_users.c plan.c \
		plan_sshd.c polkit.c prepare.c prompt.c rollback.c sudo_rs.c timer.c undo.c) \
	$(addprefix stepupctl/fleet/,command.c health.c hosts.c join.c query.c status.c \
		stranding.c) \
	$(addprefix stepupctl/report/,audit.c central_log.c holdings.c log_files.c log_reader.c \
		members.c report.c report_print.c users.c) \
	$(addprefix stepupctl/doctor/,access.c command.c daemons.c fleet.c machine.c stacks.c) \
	$(addprefix stepupctl/commands/,bypass.c credentials.c enroll.c ticket.c users.c)
UNIT_SRC   = $(wildcard tests/unit/test_*.c)
SRC        = $(CORE_SRC) $(AUTH_SRC) $(MODULE_SRC) $(HELPER_SRC) $(EXTRAS_SRC) $(ADMIN_SRC) \
	$(CLIENT_SRC) $(CTL_SRC)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

MODULE = $(BUILD)/pam_stepup.so
HELPER = $(BUILD)/stepup-helper
EXTRAS = $(BUILD)/extras.so
ADMIN  = $(BUILD)/stepup-admin
CLIENT = $(BUILD)/stepup-client
CTL    = $(BUILD)/stepupctl
UNITS  = $(patsubst tests/unit/%.c,$(BUILD)/unit/%,$(UNIT_SRC))
LIBRARIES = $(BUILD)/libauth.a $(BUILD)/libcore.a
# For test programs to link.
ARCHIVES  = $(BUILD)/libtested.a $(LIBRARIES)
TESTED_LIBS = -Wl,--start-group $(ARCHIVES) -Wl,--end-group $(HELPER_LIBS) $(CTL_LIBS)

.PHONY: all install uninstall print-archives check-unit clean FORCE
.DELETE_ON_ERROR:
.SECONDARY: $(call objects,$(UNIT_SRC))

all: $(MODULE) $(HELPER) $(EXTRAS) $(ADMIN) $(CLIENT) $(CTL)

# These end up in the programs: `make; make install prefix=...` must rebuild.
SETTINGS = $(VERSION) $(PATHS) $(LINKED_IN)
$(BUILD)/settings: FORCE
	@$(PKG_CONFIG) --print-errors --short-errors --exists '$(REQUIRED)' || { \
		echo "A library is missing or too old. Run 'make deps-build' as root." >&2; exit 1; }
	@mkdir -p $(@D)
	@echo $(SETTINGS) | cmp -s - $@ || echo $(SETTINGS) >$@

$(BUILD)/obj/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(call objects,$(call in,helper,extras loader)): $(HEADERS)

$(BUILD)/libcore.a: $(call objects,$(CORE_SRC))
$(BUILD)/libauth.a: $(call objects,$(AUTH_SRC))
$(BUILD)/libtested.a: $(call objects,$(STORE_SRC) $(LOADED_FACTOR_SRC) src/admin/bundle_seal.c \
	src/api/json.c $(filter-out stepupctl/main.c,$(CTL_SRC)))
$(ARCHIVES):
	rm -f $@
	$(AR) qcs $@ $^

# No other name is visible, where it could clash with one in an application, a PAM module or an NSS module.
LINK_EXPORTING = $(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -Wl,--version-script=$(filter %.map,$^) \
	-o $@ $(filter-out %.map,$^)

$(MODULE): $(call objects,$(MODULE_SRC)) $(BUILD)/libcore.a src/module/exports.map
	$(LINK_EXPORTING) -shared $(MODULE_LIBS)

# --as-needed gives each of these three only the libraries that it uses.
$(HELPER): $(call objects,$(HELPER_SRC)) $(LIBRARIES) src/helper/exports.map
	$(LINK_EXPORTING) -pie -rdynamic $(HELPER_LIBS)

$(ADMIN): $(call objects,$(ADMIN_SRC)) $(LIBRARIES) src/helper/exports.map
	$(LINK_EXPORTING) -pie -rdynamic $(HELPER_LIBS)

$(EXTRAS): $(call objects,$(EXTRAS_SRC)) $(LIBRARIES) src/helper/extras.map
	$(LINK_EXPORTING) -shared $(HELPER_LIBS)

$(CLIENT): $(call objects,$(CLIENT_SRC)) $(LIBRARIES)
	$(CC) $(ALL_CFLAGS) -pie $(ALL_LDFLAGS) -o $@ $^ $(CLIENT_LIBS)

$(CTL): $(call objects,$(CTL_SRC)) $(LIBRARIES)
	$(CC) $(ALL_CFLAGS) -pie $(ALL_LDFLAGS) -o $@ $^ $(CTL_LIBS)

$(BUILD)/unit/%: $(BUILD)/obj/tests/unit/%.o $(ARCHIVES)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $< $(TESTED_LIBS) $(call libraries,cmocka)

# For a package's Built-Using field.
print-archives:
	@echo $(foreach name,$(LINKED_IN),$(call library_path,lib$(name).a))

check-unit: $(UNITS)
	@failed=0; for unit in $(UNITS); do \
		$$unit >$$unit.log 2>&1 || { cat $$unit.log; echo "FAILED: $$unit"; failed=1; }; \
	done; [ $$failed = 0 ]
	@echo "PASSED: $$(cat $(UNITS:=.log) | grep -c '^\[ *OK \]') unit tests"

# A program is renamed into place, so that a sudo running meanwhile never finds it missing.
install_program = $(INSTALL) -D -m $(1) $(2) "$(DESTDIR)$(3).new" && \
	mv -f "$(DESTDIR)$(3).new" "$(DESTDIR)$(3)"
install_config = test -e "$(DESTDIR)$(2)" || $(INSTALL) -D -m 644 $(1) "$(DESTDIR)$(2)"

install: all
	$(call install_program,644,$(EXTRAS),$(libexecdir)/stepup/extras.so)
	$(call install_program,4755,$(HELPER),$(libexecdir)/stepup/stepup-helper)
	$(call install_program,755,$(ADMIN),$(libexecdir)/stepup/stepup-admin)
	$(call install_program,755,$(CLIENT),$(libexecdir)/stepup/stepup-client)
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
	$(if $(DESTDIR),,test ! -x $(POLICY_LOADER) || $(POLICY_LOADER) unload)
	rm -f "$(DESTDIR)$(pamdir)/pam_stepup.so" "$(DESTDIR)$(bindir)/stepupctl" \
		"$(DESTDIR)$(tmpfilesdir)/stepup.conf" $(addprefix "$(DESTDIR)",$(UNINSTALL_FILES))
	rm -rf "$(DESTDIR)$(libexecdir)/stepup"
	test ! -d "$(DESTDIR)$(docdir)" || find "$(DESTDIR)$(docdir)" -type d -empty -delete

clean:
	rm -rf $(BUILD)

include $(wildcard mk/*.mk)
-include $(patsubst %.o,%.d,$(call objects,$(SRC) $(UNIT_SRC)))
