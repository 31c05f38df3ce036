# The manual, the completions and the examples.

docdir  ?= $(datadir)/doc/pam_stepup
bashdir ?= $(datadir)/bash-completion/completions
fishdir ?= $(datadir)/fish/vendor_completions.d
zshdir  ?= $(datadir)/zsh/site-functions

MAN_PAGES = $(wildcard man/*.[1-8])
GUIDES    = $(wildcard README.md docs/*.md docs/*.yml)
EXAMPLES  = $(wildcard data/polkit/*)

# server.mk installs that one.
HOST_PAGES = $(filter-out man/stepup-server.8,$(MAN_PAGES))

# SOURCE:DESTINATION
DOC_FILES = \
	$(foreach f,$(HOST_PAGES),$f:$(mandir)/man$(subst .,,$(suffix $f))/$(notdir $f)) \
	$(foreach f,$(GUIDES),$f:$(docdir)/$f) \
	$(foreach f,$(EXAMPLES),$f:$(docdir)/$(f:data/%=examples/%)) \
	data/completions/stepupctl.bash:$(bashdir)/stepupctl \
	data/completions/stepupctl.fish:$(fishdir)/stepupctl.fish \
	data/completions/stepupctl.zsh:$(zshdir)/_stepupctl

UNINSTALL_FILES += $(foreach pair,$(DOC_FILES),$(lastword $(subst :, ,$(pair))))

.PHONY: install-docs lint-man

install: install-docs
install-docs:
	@echo "installing the manual, the completions and the examples"
	@for pair in $(DOC_FILES); do \
		$(INSTALL) -D -m 644 "$${pair%%:*}" "$(DESTDIR)$${pair#*:}" || exit; \
	done

lint: lint-man
# Which other pages this machine has is no fault of ours.
lint-man:
	@echo mandoc
	@! mandoc -Tlint $(MAN_PAGES) 2>&1 | grep -v -e 'referenced manual not found' -e 'mandoc.db'
