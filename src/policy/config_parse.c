/*
 * Turns one file's text into settings, with inih behind a reader of our own. Left to itself inih
 * splits long lines and obeys the tail, joins indented lines, and cuts section names, all silently
 * and differently from one distribution to the next. So it is shown only the `key =` of each line.
 */
#include "policy/config.h"

#include "base/lines.h"
#include "base/text.h"

#include <ini.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct parser {
	struct config *config;
	const char *file;
	struct lines lines;
	const char *section; /* NULL before the first header, "" after a bad one. */
	char service[SERVICE_SIZE];
	bool ignored;        /* The whole file is. */
	const char *pending; /* The line that inih has been given and has not yet reported. */
};

#define REPORT(parser, ...)                                                                        \
	do {                                                                                       \
		if (!(parser)->ignored)                                                            \
			config_add_error((parser)->config, (parser)->file, (parser)->lines.number, \
					 __VA_ARGS__);                                             \
	} while (0)

/* One pair of quotes around a whole value is dropped, except where it delimits a name. */
static char *value_copy(const struct config_key *key, const char *value)
{
	size_t len = strlen(value);
	bool names = strcmp(key->name, "users") == 0 || strcmp(key->name, "exempt") == 0;

	if (!names && len >= 2 && strchr("\"'", value[0]) && value[len - 1] == value[0])
		return strndup(value + 1, len - 2);
	return strdup(value);
}

static void add_setting(struct parser *parser, const struct config_key *key, const char *text,
			enum setting_state state)
{
	struct config *config = parser->config;

	if (!parser->section || strcmp(parser->section, key->section) != 0)
		state = SETTING_MISPLACED;
	else if (parser->ignored)
		state = SETTING_IGNORED;
	if (state != SETTING_VALID && state != SETTING_BAD_VALUE && !key->narrow)
		return;

	struct setting *setting = calloc(1, sizeof(*setting));
	CLEANUP(string_free) char *value = value_copy(key, text);
	CLEANUP(string_free) char *file = strdup(parser->file);

	if (!setting || !value || !file) {
		free(setting);
		config->incomplete = true;
		REPORT(parser, "out of memory");
		return;
	}
	*setting = (struct setting){.state = state,
				    .key = key,
				    .value = value,
				    .file = file,
				    .line = parser->lines.number};
	value = file = NULL;
	memcpy(setting->service, parser->service, sizeof(setting->service));
	*(config->last_read ? &config->last_read->next_read : &config->first_read) = setting;
	config->last_read = setting;
	if (state == SETTING_VALID) {
		*(config->last ? &config->last->next : &config->first) = setting;
		config->last = setting;
	}
}

/* What follows the first word of `line`, and any = or : after it. */
static const char *after_key(const char *line)
{
	size_t len = strcspn(line, "=:");

	line += line[len] ? len : strcspn(line, " \t");
	return line + strspn(line, " \t=:");
}

/* Keeps what a line that is no setting may have been meant to rule out. */
static void drop(struct parser *parser, const char *line)
{
	char name[32];

	message_format(name, sizeof(name), "%.*s", (int)(after_key(line) - line), line);
	while (*name && strchr(" \t=:", name[strlen(name) - 1]))
		name[strlen(name) - 1] = '\0';

	const struct config_key *nearest = config_key_nearest(name);

	if (text_distance(name, nearest->name) <= strlen(nearest->name) / 3) {
		add_setting(parser, nearest, after_key(line), SETTING_IGNORED);
		return;
	}
	for (const struct config_key *key = config_keys; key->name; key++) {
		const char *mention = strcasestr(line, key->name);

		if (mention && strpbrk(mention, "=:"))
			add_setting(parser, key, after_key(mention), SETTING_IGNORED);
	}
}

/* Text that is pasted from a web page has no-break spaces, which would join two names unseen. */
static void straighten_spaces(char *line)
{
	char *out = line;

	for (const char *in = line; *in; in++) {
		if (in[0] == '\xc2' && in[1] == '\xa0') {
			*out++ = ' ';
			in++;
		} else {
			*out++ = *in;
		}
	}
	*out = '\0';
}

/* A quote counts at the start of a word, if it is closed: not the one in `Bob's`. */
size_t config_comment_at(const char *line)
{
	const char *at = line;

	for (; *at; at++) {
		bool after_space = at == line || at[-1] == ' ' || at[-1] == '\t';

		if ((*at == ';' || *at == '#') && after_space)
			break;
		if ((*at == '"' || *at == '\'') && (after_space || strchr("=:,%", at[-1])) &&
		    strchr(at + 1, *at))
			at = strchr(at + 1, *at);
	}
	return (size_t)(at - line);
}

bool config_service_name(const char *name, char out[SERVICE_SIZE])
{
	if (!*name || !string_copy(out, SERVICE_SIZE, name))
		return false;
	for (char *c = out; *c; c++) {
		if (*c >= 'A' && *c <= 'Z')
			*c = (char)(*c - 'A' + 'a');
	}
	return !out[strspn(out, "abcdefghijklmnopqrstuvwxyz0123456789._+@-")];
}

static bool service_parse(char *text, char out[SERVICE_SIZE])
{
	char *name = text_trim(text);
	size_t len = strlen(name);

	if (len >= 2 && name[0] == '"' && name[len - 1] == '"') {
		name[len - 1] = '\0';
		name++;
	}
	if (config_service_name(name, out))
		return true;
	out[0] = '\0';
	return false;
}

static void read_header(struct parser *parser, char *line)
{
	parser->section = "";
	parser->service[0] = '\0';
	if (!string_ends(line, "]")) {
		drop(parser, line);
		REPORT(parser, "a section header ends with ] and stands on a line of its own");
		return;
	}
	line[strlen(line) - 1] = '\0';

	char *name = text_trim(line + 1);
	size_t word = strcspn(name, " \t");

	if (word == strlen("service") && strncasecmp(name, "service", word) == 0) {
		if (service_parse(name + word, parser->service))
			parser->section = "policy";
		else
			REPORT(parser,
			       "name one PAM service of at most %d characters, as in [service "
			       "sudo]",
			       SERVICE_SIZE - 1);
		return;
	}
	for (const struct config_key *key = config_keys; key->name; key++) {
		if (strcasecmp(name, key->section) == 0)
			parser->section = key->section;
	}
	if (!*parser->section)
		REPORT(parser,
		       "unknown section [%.64s]; use [policy], [service NAME], [totp], [fido2] or "
		       "[fleet]",
		       name);
}

static void report_pending(struct parser *parser)
{
	const char *line = parser->pending;

	if (!line)
		return;
	/* It may be a header that has lost a bracket. What follows is then for another section. */
	if (string_ends(line, "]") || strncasecmp(line, "service", strlen("service")) == 0)
		parser->section = "";
	drop(parser, line);
	REPORT(parser, "expected `key = value`; a long list stays on one line");
	parser->pending = NULL;
}

/* inih's reader. */
static char *feed(char *out, int size, void *stream)
{
	struct parser *parser = stream;
	size_t room = (size_t)size - 3;

	report_pending(parser);
	for (char *line = NULL; (line = lines_next(&parser->lines));) {
		if (line[0] == '#')
			continue;
		straighten_spaces(line);
		line[config_comment_at(line)] = '\0';
		line = text_trim(line);

		size_t len = strlen(line);
		size_t key_len = strcspn(line, "=:");

		if (len > CONFIG_LINE_MAX || (len > room && key_len >= room)) {
			drop(parser, line);
			REPORT(parser,
			       "expected `key = value` in at most %d KiB; for a long list use a "
			       "%%group",
			       CONFIG_LINE_MAX / 1024);
		} else if (line[0] == '[') {
			read_header(parser, line);
		} else if (len > 0) {
			parser->pending = line;
			message_format(out, (size_t)size, "%.*s\n", (int)key_len + 1, line);
			return out;
		}
	}
	return NULL;
}

static const struct config_key *find_key(struct parser *parser, const char *name)
{
	const struct config_key *key = config_key_in(parser->section, name);

	if (parser->section && !*parser->section)
		return NULL; /* The header has been reported. */
	if (strcasecmp(name, key->name) != 0)
		REPORT(parser, "unknown key `%.64s`; the nearest is `%s`, in [%s]", name, key->name,
		       key->section);
	else if (!parser->section || strcmp(parser->section, key->section) != 0)
		REPORT(parser, "`%s` belongs under a [%s] line", key->name, key->section);
	else
		return key;
	return NULL;
}

static void read_value(struct parser *parser, const struct config_key *key, const char *text)
{
	CLEANUP(string_free) char *value = value_copy(key, text);
	const char *advice = value ? key->parse(value, &(struct options){0}) : "out of memory";

	if (advice)
		REPORT(parser, "%s cannot be `%.64s`: %s", key->name, text, advice);
	add_setting(parser, key, text, advice ? SETTING_BAD_VALUE : SETTING_VALID);
}

/* inih's handler. */
static int take(void *user, const char *section, const char *name, const char *value)
{
	struct parser *parser = user;
	const char *text = strpbrk(parser->pending, "=:");

	(void)section;
	if (!name || !value || !text)
		return 1; /* The line stays pending, and is reported. */

	const struct config_key *key = find_key(parser, name);

	if (key)
		read_value(parser, key, text + 1 + strspn(text + 1, " \t"));
	else
		drop(parser, parser->pending);
	parser->pending = NULL;
	return 1;
}

/* What is left of UTF-16 or UTF-32 is its ASCII, which is all that keys and their words need. */
static size_t keep_ascii(char *text, size_t len)
{
	size_t kept = 0;

	for (size_t i = 0; i < len; i++) {
		if (text[i] != '\0' && (uint8_t)text[i] < 0xfe)
			text[kept++] = text[i];
	}
	text[kept] = '\0';
	return kept;
}

static void parse(struct parser *parser, char *text, size_t len)
{
	const char *fault = lines_start(&parser->lines, text, len);

	if (fault) {
		REPORT(parser, "%s", fault);
		parser->ignored = true;
		fault = lines_start(&parser->lines, text, keep_ascii(text, len));
	}
	/* Bad lines are reported one by one. What matters here is an early stop. */
	(void)ini_parse_stream(feed, parser, take, parser);
	report_pending(parser);
	if (fault || lines_next(&parser->lines)) {
		parser->config->incomplete = true;
		parser->lines.number = 0;
		REPORT(parser, "could not be read to its end; fix the errors above");
	}
}

void config_parse(struct config *config, const char *file, char *text, size_t len)
{
	parse(&(struct parser){.config = config, .file = file}, text, len);
}

void config_parse_ignored(struct config *config, const char *file, char *text, size_t len)
{
	parse(&(struct parser){.config = config, .file = file, .ignored = true}, text, len);
}
