/*
 * A peer is another MFA module, whose files can be imported. Each has one source file, and a row in
 * `peers`.
 */
#ifndef STEPUPCTL_IMPORT_PEER_H
#define STEPUPCTL_IMPORT_PEER_H

#include "base/account.h"
#include "base/lines.h"
#include "credential/fido2_key.h"
#include "items.h"

#include <limits.h>

#define PEER_COUNTER_MAX (INT64_MAX / 2)

enum {
	USER_FILE_MAX = 64 * 1024, /* google-authenticator's own limit. */
	CENTRAL_FILE_MAX = 64 * 1024 * 1024,
};

/* What the arguments of the peer's PAM line say about its file. Zeroed, it has no arguments. */
struct peer_line {
	char path[PATH_MAX]; /* Once completed: absolute, with ${HOME} and ${USER} to fill in. */
	char file_user[NAME_SIZE]; /* The account that holds the file on everyone's behalf. */

	char origin[FIDO2_RP_ID_SIZE];
	char appid[FIDO2_RP_ID_SIZE];
	bool origin_in_doubt; /* Two lines name one file and disagree. */
	bool needs_pin;
	bool needs_verification; /* Once completed, also true if it needs the PIN. */
	bool manual;
	bool expands_path;
	bool ssh_format;

	unsigned digits; /* 0 if not given. */
	unsigned window;
	bool window_given;

	char problem[MESSAGE_SIZE]; /* Why the peer's own settings are unknown, or empty. */
};

/* All that a parser knows besides the text. */
struct parse_options {
	const struct peer_line *line;
	int64_t now_s;
	unsigned own_window; /* [totp] window. */
};

struct peer {
	const char *name;
	const char *module;
	const char *old_path; /* Where early versions kept the file, or NULL. */
	bool names_users;     /* Else the place of a file says whose it is. */

	/* Takes the settings that a line with these arguments starts from. May be NULL. */
	void (*take_defaults)(struct peer_line *line, char *const *arguments, size_t count);
	/* Takes one argument of the PAM line. False if it matters here and cannot be used. */
	bool (*take_argument)(struct peer_line *line, const char *argument);
	/* Fills in what the arguments left to the peer's defaults. */
	bool (*complete)(struct peer_line *line, const char *host_name);
	/* Does no I/O. `at.user` is whom the file is for, if that is known. */
	void (*parse)(struct location at, const struct parse_options *options, struct lines *lines);
};

extern const struct peer google_authenticator_peer;
extern const struct peer u2f_peer;
extern const struct peer users_oath_peer;

/* NULL if there is none of that name. */
const struct peer *peer_named(const char *name);

/* Takes the peer's default settings, then a PAM line's arguments. False as for take_argument. */
MUST_CHECK bool peer_take_arguments(const struct peer *peer, struct peer_line *line,
				    char *const *arguments, size_t count);

/* Parses a whole file: `len` bytes followed by a NUL, which get cut up. */
void peer_parse(const struct peer *peer, struct location at, const struct parse_options *options,
		char *text, size_t len);

/* What follows "NAME=" in `argument`, or NULL if it is another argument. */
const char *argument_value(const char *argument, const char *name);

/* Replaces each `mark` in `path`. False if the result is too long. */
MUST_CHECK bool path_replace(char path[PATH_MAX], const char *mark, const char *text);

/* What u2f.c shares with u2f_conf.c and u2f_ssh.c. */
void u2f_take_defaults(struct peer_line *line, char *const *arguments, size_t count);
void u2f_ssh_parse(struct location at, const struct parse_options *options, struct lines *lines);
void u2f_add_key(const struct location *at, const struct fido2_key *key, bool needs_touch);
MUST_CHECK bool u2f_base64(const char *text, void *out, size_t size, size_t *len);

#endif
