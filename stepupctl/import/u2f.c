/*
 * pam_u2f's u2f_keys: USER:KEY[:KEY...]. A key is HANDLE,PUBLIC up to pam_u2f 1.0.8, and
 * HANDLE,PUBLIC,TYPE,ATTRIBUTES since. The relying party is not in the file but on the PAM line.
 */
#include "base/text.h"
#include "peer.h"

#include <nettle/base64.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
	KEYS_MAX = 32,
	OLD_PUBLIC_LEN = 65,
	UNCOMPRESSED_POINT = 4,
};

struct key_line {
	const char *user;
	char *keys;
	unsigned number;
};

struct key_lines {
	struct key_line *items;
	size_t count;
	size_t capacity;
};

struct entry {
	struct fido2_key key;
	bool needs_touch;
};

static char from_base64url(char c)
{
	if (c == '-')
		return '+';
	if (c == '_')
		return '/';
	return c;
}

/* Either alphabet, padded or not: old handles are unpadded base64url. */
bool u2f_base64(const char *text, void *out, size_t size, size_t *len)
{
	struct writer w = writer_on(out, size);
	struct base64_decode_ctx decoder;

	base64_decode_init(&decoder);
	for (; *text && *text != '='; text++) {
		uint8_t byte = 0;
		int made = base64_decode_single(&decoder, &byte, from_base64url(*text));

		if (made < 0)
			return false;
		if (made > 0)
			put_u8(&w, byte);
	}
	*len = w.len;
	return writer_ok(&w) && w.len > 0 && strlen(text) <= 2 && text[strspn(text, "=")] == '\0';
}

void u2f_add_key(const struct location *at, const struct fido2_key *key, bool needs_touch)
{
	struct plain_credential plain = {.kind = KIND_FIDO2, .label = "pam_u2f"};
	struct writer data = writer_on(plain.data, sizeof(plain.data));

	put_fido2_key(&data, key);
	plain.data_len = data.len;
	if (!item_add_credential(at, &plain, 0))
		return;
	/* The file cannot confirm it, so the person should. */
	item_set_remark(at, "For the origin %s%s.", key->rp_id,
			key->needs_verification ? ", with a PIN or fingerprint" : "");
	if (!needs_touch)
		item_report(
			at, OUTCOME_NOTE,
			"This key was registered to work without a touch, and pam_stepup always "
			"asks for one. Tell the user; if no one is there to touch it, see "
			"`exempt`.");
}

/* Like pam_u2f, skips empty fields. NULL after the last. */
static char *next_field(char **rest, const char *separator)
{
	for (char *field; (field = strsep(rest, separator));) {
		field = text_trim(field);
		if (*field)
			return field;
	}
	return NULL;
}

static const char *read_old_public(const char *text, struct fido2_key *key)
{
	uint8_t point[OLD_PUBLIC_LEN];
	size_t len = 0;

	if (!hex_decode(text, point, sizeof(point), &len) || len != sizeof(point) ||
	    point[0] != UNCOMPRESSED_POINT)
		return "has no type, so its public key must be 130 hex digits that begin with 04";
	key->algorithm = FIDO2_ES256;
	key->public_key_len = len - 1;
	memcpy(key->public_key, point + 1, len - 1);
	return NULL;
}

static const char *read_new_public(const char *text, const char *type, struct fido2_key *key)
{
	if (strcasecmp(type, "es256") == 0)
		key->algorithm = FIDO2_ES256;
	else if (strcasecmp(type, "eddsa") == 0)
		key->algorithm = FIDO2_EDDSA;
	else if (strcasecmp(type, "rs256") == 0)
		key->algorithm = FIDO2_RS256;
	else
		return "has a type other than es256, eddsa or rs256";
	if (!u2f_base64(text, key->public_key, sizeof(key->public_key), &key->public_key_len) ||
	    !fido2_key_is_valid(key))
		return "has a public key that is not base64, or not of its type's length";
	return NULL;
}

/* Returns NULL, or what is wrong with the key. */
static const char *read_key(char *text, const struct peer_line *line, struct entry *out)
{
	struct fido2_key *key = &out->key;
	const char *handle = next_field(&text, ",");
	const char *public_key = next_field(&text, ",");
	const char *type = next_field(&text, ",");
	/* Matched as substrings, which is why a second entry appended by `>>` still works. */
	const char *attributes = text ? text : "";

	/* The old format has no attributes, and always needs a touch. */
	if (!type)
		attributes = "+presence";
	*out = (struct entry){.needs_touch = strstr(attributes, "+presence") != NULL};
	if (!handle || !public_key)
		return "lacks the comma between its handle and its public key";
	if (strcmp(handle, "*") != 0 &&
	    !u2f_base64(handle, key->handle, sizeof(key->handle), &key->handle_len))
		return "has a handle that is not base64, or is too long";
	key->needs_verification = line->needs_verification || strstr(attributes, "+pin") ||
				  strstr(attributes, "+verification");
	message_format(key->rp_id, sizeof(key->rp_id), "%s", type ? line->origin : line->appid);
	return type ? read_new_public(public_key, type, key) : read_old_public(public_key, key);
}

/* pam_u2f tries a line's keys in order, and gives up at one that is malformed. */
static void parse_keys(const struct location *at, const struct peer_line *line, char *keys)
{
	unsigned count = 0;

	for (char *text; (text = next_field(&keys, ":")); count++) {
		struct entry entry;

		if (count == KEYS_MAX) {
			item_report(at, OUTCOME_TOO_MANY,
				    "Only the line's first %d keys are imported. Remove the rest.",
				    KEYS_MAX);
			return;
		}

		const char *problem = read_key(text, line, &entry);

		if (problem) {
			item_report(at, OUTCOME_BAD_LINE,
				    "Key %u of the line %s. It and any keys after it are not "
				    "imported. Fix or remove it, then import again.",
				    count + 1, problem);
			return;
		}
		u2f_add_key(at, &entry.key, entry.needs_touch);
	}
	if (count == 0)
		item_report(at, OUTCOME_NOTE, "The line has no keys. Enrol the user again.");
}

static void key_lines_free(struct key_lines *all)
{
	free(all->items);
}

static bool key_lines_add(struct key_lines *all, struct key_line line)
{
	if (all->count == all->capacity) {
		size_t capacity = all->capacity * 2 + 16;
		struct key_line *larger = reallocarray(all->items, capacity, sizeof(*larger));

		if (!larger)
			return false;
		all->items = larger;
		all->capacity = capacity;
	}
	all->items[all->count++] = line;
	return true;
}

static int by_user_then_number(const void *left, const void *right)
{
	const struct key_line *a = left;
	const struct key_line *b = right;
	int order = strcmp(a->user, b->user);

	return order != 0 ? order : (a->number > b->number) - (a->number < b->number);
}

static void collect(struct location at, struct lines *lines, struct key_lines *all)
{
	at.user = at.input->owner;
	for (char *line; (line = lines_next(lines));) {
		at.line = lines->number;
		if (!*line || *line == '#')
			continue;
		if (string_starts(line, "-----BEGIN")) {
			item_report(&at, OUTCOME_BAD_FILE,
				    "This is an SSH key among other lines. Put it in a file of its "
				    "own.");
			return;
		}

		const char *user = text_trim(strsep(&line, ":"));

		if (!line || !*user || strchr(user, ','))
			item_report(
				&at, OUTCOME_BAD_LINE,
				"A line must begin with a user's name and a colon. If it holds a "
				"further key, join it to the end of that user's line.");
		else if (!key_lines_add(all, (struct key_line){user, line, at.line}))
			at.list->failed = true;
	}
}

static void parse(struct location at, const struct parse_options *options, struct lines *lines)
{
	CLEANUP(key_lines_free) struct key_lines all = {0};
	const char *begin = strstr(lines->next, "-----BEGIN");

	if (begin && !memchr(lines->next, ':', (size_t)(begin - lines->next))) {
		u2f_ssh_parse(at, options, lines);
		return;
	}
	if (options->line->origin_in_doubt) {
		item_report(
			&at, OUTCOME_BAD_FILE,
			"The pam_u2f lines disagree on `origin` or `appid`. Give the one that "
			"these keys were registered with as --origin, and --appid if it differs.");
		return;
	}
	collect(at, lines, &all);
	if (all.count > 0)
		qsort(all.items, all.count, sizeof(*all.items), by_user_then_number);
	for (size_t i = 0; i < all.count; i++) {
		const struct key_line *line = &all.items[i];

		at.user = line->user;
		at.line = line->number;
		if (i + 1 < all.count && strcmp(line[1].user, line->user) == 0)
			item_report(&at, OUTCOME_SUPERSEDED,
				    "pam_u2f reads only a user's last line, and line %u follows. "
				    "To keep these keys, move them to the last.",
				    line[1].number);
		else
			parse_keys(&at, options->line, line->keys);
	}
	at.user = at.input->owner;
	at.line = 0;
	if (options->line->manual && all.count > 0)
		item_report(
			&at, OUTCOME_NOTE,
			"With `manual`, pam_u2f took pasted answers from a key elsewhere. Here "
			"these keys must be plugged in. Over SSH, use `stepupctl enroll ssh-key`.");
}

/* The last value counts, so a PAM line overrides the settings file. */
static void take_switch(const char *argument, const char *name, bool *out)
{
	const char *value = argument_value(argument, name);
	char *end = NULL;
	const long number = value ? strtol(value, &end, 10) : 0;

	if (value && end != value)
		*out = number == 1;
}

static bool take_argument(struct peer_line *line, const char *argument)
{
	const char *path = argument_value(argument, "authfile");
	const char *origin = argument_value(argument, "origin");
	const char *appid = argument_value(argument, "appid");

	if (path)
		return string_format(line->path, sizeof(line->path), "%s%s",
				     *path == '/' ? "" : "${HOME}/", path);
	if (origin)
		return string_copy(line->origin, sizeof(line->origin), origin);
	if (appid)
		return string_copy(line->appid, sizeof(line->appid), appid);
	take_switch(argument, "pinverification", &line->needs_pin);
	take_switch(argument, "userverification", &line->needs_verification);
	if (strcmp(argument, "manual") == 0)
		line->manual = true;
	if (strcmp(argument, "expand") == 0)
		line->expands_path = true;
	if (strcmp(argument, "sshformat") == 0)
		line->ssh_format = true;
	return true;
}

static bool complete(struct peer_line *line, const char *host_name)
{
	const char *path =
		line->ssh_format ? "${HOME}/.ssh/id_ecdsa_sk" : "${HOME}/.config/Yubico/u2f_keys";

	line->needs_verification |= line->needs_pin;
	if (line->expands_path &&
	    !(path_replace(line->path, "%u", "${USER}") && path_replace(line->path, "%%", "%")))
		return false;
	return (line->path[0] || string_copy(line->path, sizeof(line->path), path)) &&
	       (line->origin[0] ||
		string_format(line->origin, sizeof(line->origin), "pam://%s", host_name)) &&
	       (line->appid[0] || string_copy(line->appid, sizeof(line->appid), line->origin));
}

const struct peer u2f_peer = {
	.name = "u2f",
	.module = "pam_u2f.so",
	.old_path = "${HOME}/.yubico/u2f_keys",
	.names_users = true,
	.take_defaults = u2f_take_defaults,
	.take_argument = take_argument,
	.complete = complete,
	.parse = parse,
};
