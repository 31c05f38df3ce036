# stepup-server. It is built and installed if libpq and libevent are there, as after `make deps`.
# `make WITH_SERVER=yes` insists on it, and `make WITH_SERVER=` leaves it out.

SERVER_REQUIRED = libpq >= 14, libevent_openssl >= 2.1, libevent_extra >= 2.1
SERVER_PKGS     = libpq libevent_openssl libevent_extra libevent_core
WITH_SERVER    ?= $(shell $(PKG_CONFIG) --exists '$(SERVER_REQUIRED)' 2>/dev/null && echo yes)

SERVER      = $(BUILD)/stepup-server
SERVER_SRC  = $(addprefix server/,authority.c call.c command.c connections.c db.c db_role.c \
	dispatch.c doctor.c files.c grant.c heartbeat.c host_commands.c hosts.c init.c keys.c log.c \
	main.c metrics.c on_change.c on_host.c on_log.c on_proof.c on_transfer.c pending.c person.c \
	rate.c receipt.c routes.c run.c schema.c server.c settings.c standing.c upkeep.c workers.c)
# -levent is a second copy of libevent_core and libevent_extra.
SERVER_LIBS = $(filter-out -levent,$(call libraries,$(SERVER_PKGS))) $(CLIENT_LIBS) $(HELPER_LIBS)
PKG_CFLAGS_SERVER = $(patsubst -I%,-isystem %,$(call pkg_config,--cflags $(SERVER_PKGS)))

sbindir    ?= $(exec_prefix)/sbin
unitdir    ?= $(prefix)/lib/systemd/system

.PHONY: server server-libraries server-if-wanted install-server install-server-if-wanted

# Decided in a recipe, because in `make deps install` the libraries come after this file is read.
all: server-if-wanted
server-if-wanted: $(LIBRARIES) $(call objects,src/api/json.c $(LOADED_FACTOR_SRC))
	@$(if $(WITH_SERVER),$(MAKE) --no-print-directory server)

server: $(SERVER)
	@:

server-libraries:
	@$(PKG_CONFIG) --print-errors --short-errors --exists '$(SERVER_REQUIRED)' || { \
		echo "stepup-server needs libpq and libevent. Run 'make deps' as root." >&2; exit 1; }

$(call objects,$(SERVER_SRC)): | server-libraries
$(call objects,$(SERVER_SRC)): ALL_CPPFLAGS += $(PKG_CFLAGS_SERVER)

$(SERVER): $(call objects,$(SERVER_SRC) src/api/json.c $(LOADED_FACTOR_SRC)) $(LIBRARIES)
	$(CC) $(ALL_CFLAGS) -pie $(ALL_LDFLAGS) -o $@ $^ $(SERVER_LIBS)

install: install-server-if-wanted
install-server-if-wanted: all
	@$(if $(WITH_SERVER),$(MAKE) --no-print-directory -o all install-server)

install-server: all
	$(call install_program,755,$(SERVER),$(sbindir)/stepup-server)
	$(INSTALL) -d -m 755 "$(DESTDIR)$(unitdir)"
	sed 's|/usr/sbin|$(sbindir)|' data/stepup-server.service >"$(DESTDIR)$(unitdir)/stepup-server.service"
	chmod 644 "$(DESTDIR)$(unitdir)/stepup-server.service"
	$(INSTALL) -D -m 644 man/stepup-server.8 "$(DESTDIR)$(mandir)/man8/stepup-server.8"

UNINSTALL_FILES += $(sbindir)/stepup-server $(unitdir)/stepup-server.service \
	$(mandir)/man8/stepup-server.8

-include $(patsubst %.o,%.d,$(call objects,$(SERVER_SRC)))
