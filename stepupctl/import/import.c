/* `stepupctl import`: reads the files, submits them to the helper, and prints the result. */
#include "../cli/commands.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/terminal.h"
#include "base/clock.h"
#include "base/file.h"
#include "discover.h"
#include "passphrase.h"
#include "policy/config.h"
#include "submit.h"
#include "summary.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define BUNDLE_FORMAT "stepup"

enum {
	OVERRIDE_SIZE = FIDO2_RP_ID_SIZE + 16
};

/* --origin and --appid, spelt as arguments of the PAM line. */
struct overrides {
	char text[2][OVERRIDE_SIZE];
	const char *list[3];
};

static enum status fail_for_memory(const struct invocation *invocation)
{
	return fail(invocation, REASON_SYSTEM_ERROR,
		    "Memory ran out. Import fewer users at a time; it is safe to repeat.");
}

static bool read_overrides(const struct invocation *invocation, struct overrides *out)
{
	static const char *const names[] = {"origin", "appid"};
	size_t count = 0;

	for (size_t i = 0; i < ARRAY_LEN(names); i++) {
		const char *value = flag_value(invocation, names[i]);

		if (!value)
			continue;
		if (!*value ||
		    !string_format(out->text[i], OVERRIDE_SIZE, "%s=%s", names[i], value))
			return false;
		out->list[count++] = out->text[i];
	}
	return true;
}

static unsigned own_window(void)
{
	CLEANUP(config_free) struct config config = {0};
	struct options options;

	config_load(&config);
	config_options(&config, NULL, &options);
	return options.totp.window;
}

/*
 * From here on a user goes by the account's own name, so that two names for one uid are one user.
 */
static void resolve_names(struct passwd_cache *accounts, struct import_list *list)
{
	for (size_t i = 0; i < list->count; i++) {
		struct import_item *item = &list->items[i];
		struct account account;

		if (item->entry.len == 0)
			continue;

		enum lookup lookup = passwd_cache_by_name(accounts, item->user, &account);

		if (lookup == LOOKUP_FOUND)
			item_set_user(list, item, account.name);
		else if (lookup == LOOKUP_ABSENT)
			item_set_outcome(list, item, OUTCOME_UNKNOWN_USER,
					 "There is no such account here. Fix or remove the line.");
		else
			item_set_outcome(list, item, OUTCOME_FAILED,
					 "The account cannot be looked up. Check `getent passwd`.");
	}
}

static bool concerns_a_user(const struct import_list *list)
{
	for (size_t i = 0; i < list->count; i++) {
		if (list->items[i].user || outcome_is_error(list->items[i].outcome))
			return true;
	}
	return false;
}

/* Finding nothing is no error unless a user was named: the files may have been deleted since. */
static void report_searched_paths(const struct search *search, const char *path)
{
	struct import_list *list = search->list;

	for (size_t i = 0; i < (path ? 1 : search->lines->count); i++) {
		const char *place = path ? path : search->lines->items[i].path;
		struct location at = {list, import_list_add_input(list, place, NULL), 0,
				      search->named ? search->named->name : NULL};

		if (at.input)
			item_report(
				&at, search->named ? OUTCOME_BAD_FILE : OUTCOME_NOTE,
				"Nothing was found here%s. If the file is elsewhere, give it as an "
				"argument.",
				search->named ? " for this user" : "");
	}
}

static void find(const struct search *search, const char *path)
{
	if (path)
		discover_file(search, path);
	else
		discover_all(search);
	resolve_names(search->accounts, search->list);
	if (search->named)
		import_list_keep_user(search->list, search->named->name);
	if (!concerns_a_user(search->list))
		report_searched_paths(search, path);
}

static void lines_free(struct peer_lines **lines)
{
	free(*lines);
}

static enum status import_files(const struct invocation *invocation, const struct peer *peer,
				const char *path, const struct request *request)
{
	CLEANUP(lines_free) struct peer_lines *lines = malloc(sizeof(*lines));
	CLEANUP(import_list_free) struct import_list list = {0};
	CLEANUP(passwd_cache_free) struct passwd_cache accounts = {0};
	const struct account *named = request->user.name[0] ? &request->user : NULL;
	struct overrides overrides = {0};

	if (!lines)
		return fail_for_memory(invocation);
	if (!read_overrides(invocation, &overrides) ||
	    !peer_lines_read(peer, overrides.list, &list, lines))
		return fail_usage(invocation, "An origin or appid has 1 to %d characters.",
				  FIDO2_RP_ID_SIZE - 1);
	find(&(struct search){peer, lines, named, clock_now().wall_s, own_window(), &accounts,
			      &list},
	     path);
	if (list.failed)
		return fail_for_memory(invocation);

	enum status status = submit_entries(invocation, request, &list);

	if (status != STATUS_DONE)
		return status;
	if (list.failed)
		return fail_for_memory(invocation);
	return import_summary_print(
		invocation, &(struct import_summary){&list, request->flags & REQUEST_DRY_RUN,
						     peer->module, lines->still_used_by});
}

/* A bad bundle is refused like any other bad file: the command line was right. */
static enum status as_refusal(enum status status)
{
	return status == STATUS_USAGE ? STATUS_REFUSED : status;
}

/* Who owns a bundle does not matter: its passphrase authenticates it. */
static enum status read_bundle(const struct invocation *invocation, const char *path,
			       struct growbuf *out)
{
	const bool piped = strcmp(path, "-") == 0;

	if (piped && isatty(STDIN_FILENO))
		return fail_usage(invocation, "Name the bundle's file, or pipe it in.");
	if (!(piped ? fd_read_all(STDIN_FILENO, STAGE_MAX, out)
		    : file_read_all(AT_FDCWD, path, STAGE_MAX, out))) {
		return as_refusal(fail(
			invocation, REASON_BAD_INPUT,
			"%s cannot be read: %s. Give a regular file of at most %d MiB, or `-` for "
			"standard input.",
			path, errno == EINVAL ? "Not a regular file" : strerror(errno),
			STAGE_MAX >> 20));
	}
	return STATUS_DONE;
}

static enum status import_bundle(const struct invocation *invocation, const char *path,
				 struct request *request)
{
	CLEANUP(passphrase_wipe) struct passphrase passphrase = {0};
	CLEANUP(import_list_free) struct import_list list = {0};
	CLEANUP(growbuf_free) struct growbuf bundle = {0};
	struct location at = {&list, import_list_add_input(&list, path, NULL), 0, NULL};
	enum status status =
		at.input ? read_bundle(invocation, path, &bundle) : fail_for_memory(invocation);

	/* Ask for no passphrase if the file is not a bundle: the helper will refuse it. */
	if (status == STATUS_DONE && string_starts(bundle.data, BUNDLE_MAGIC))
		status = passphrase_get(invocation,
					strcmp(path, "-") == 0 ? PASSPHRASE_KNOWN_STDIN_TAKEN
							       : PASSPHRASE_KNOWN,
					&passphrase);
	request->payload = reader_on(passphrase.bytes, passphrase.len);
	if (status == STATUS_DONE)
		status = as_refusal(
			submit_bundle(invocation, request, reader_on(bundle.data, bundle.len), at));
	request->payload = reader_on(NULL, 0);
	if (status != STATUS_DONE)
		return status;
	at.user = request->user.name;
	if (list.count == 0)
		item_report(&at, OUTCOME_BAD_FILE,
			    "The bundle holds nothing under this name. Check it.");
	if (list.failed)
		return fail_for_memory(invocation);
	return import_summary_print(
		invocation,
		&(struct import_summary){&list, request->flags & REQUEST_DRY_RUN, NULL, ""});
}

static enum status import(const struct invocation *invocation)
{
	const char *format = invocation->operands[0];
	const char *path = invocation->operands[1];
	const char *name = flag_value(invocation, "user");
	const struct peer *peer = peer_named(format);
	struct request request = helper_request(peer ? OP_IMPORT : OP_IMPORT_BUNDLE);

	if (!peer && strcmp(format, BUNDLE_FORMAT) != 0)
		return fail_usage(invocation,
				  "Unknown format `%.64s`. Use google-authenticator, u2f, oath or "
				  "stepup.",
				  format);
	if (peer != &u2f_peer &&
	    (flag_given(invocation, "origin") || flag_given(invocation, "appid")))
		return fail_usage(invocation, "--origin and --appid are for the format u2f.");
	if (peer && flag_given(invocation, "key-file"))
		return fail_usage(invocation, "--key-file is for the format stepup.");
	if (flag_given(invocation, "dry-run"))
		request.flags = REQUEST_DRY_RUN;

	enum status status = name ? helper_choose_user(invocation, name, &request) : STATUS_DONE;

	if (status != STATUS_DONE)
		return status;
	terminal_leave_stdin();
	if (peer)
		return import_files(invocation, peer, path, &request);
	return import_bundle(invocation, path ? path : "-", &request);
}

const struct command command_import = {
	.name = "import",
	.operands = "FORMAT [FILE]",
	.operands_min = 1,
	.operands_max = 2,
	.for_root = true,
	.summary = "Import credentials from another MFA module, or from a bundle",
	.details =
		"FORMAT is google-authenticator, u2f or oath, or stepup for what `export` wrote.\n"
		"With no FILE, a module's files are found from its lines in /etc/pam.d and its\n"
		"default paths. A FILE of `-` is standard input. No file is ever changed.\n\n"
		"It is safe to repeat: nothing spent or revoked comes back. A file that a user\n"
		"controls adds credentials for that user only, and needs --user once that user\n"
		"has enrolled. The exit status is 1 if something was skipped that needs fixing.",
	.flags =
		{
			{"user", "NAME", "import for this user only, even if already enrolled"},
			{"dry-run", NULL, "say what would happen, and change nothing"},
			FLAG_KEY_FILE,
			{"origin", "ORIGIN", "u2f: the keys' origin, in place of the PAM line's"},
			{"appid", "APPID", "u2f: likewise, for keys from pam_u2f 1.0"},
		},
	.run = import,
};
