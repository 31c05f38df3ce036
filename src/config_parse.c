/*
 * Turns one file's text into settings, with inih behind a reader of our own. Left to itself inih
 * splits long lines and obeys the tail, joins indented lines, and cuts section names, all silently
 * and differently from one distribution to the next. So it is shown only short `key = value` lines.
 */
#include "config.h"

#include "lines.h"
#include "text.h"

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
	const char *pending;    /* The line that inih has been given and has not yet reported. */
	const char *long_value; /* Its value, if that was too long to give. */
};

#define BLAME(parser, ...)                                                                         \
	config_blame((parser)->config, (parser)->file, (parser)->lines.number, __VA_ARGS__)

/* Notes that a line was dropped, in case it was meant to say `key_login = deny`. */
static void drop(struct parser *parser, const char *line)
{
	char name[32];

	message_format(name, sizeof(name), "%.*s", (int)strcspn(line, " \t=:"), line);
	if ((text_distance(name, "key_login") <= 3 || strcasestr(line, "key_login")) &&
	    !string_ends(line, "allow"))
		parser->config->key_login_in_doubt = true;
}

/* Text that is pasted from a web page has no-break spaces, which would join two names unseen. */
static void straighten_spaces(char *line)
{
	char *out = line;

	for (const char *in = line; *in; in++) {
		if (string_starts(in, "\xc2\xa0")) {
			*out++ = ' ';
			in++;
		} else {
			*out++ = *in;
		}
	}
	*out = '\0';
}

static void strip_comment(char *line)
{
	for (char *at = line; *at; at++) {
		if ((*at == ';' || *at == '#') && (at == line || at[-1] == ' ' || at[-1] == '\t')) {
			*at = '\0';
			return;
		}
	}
}

static bool service_parse(char *text, char out[SERVICE_SIZE])
{
	char *name = text_trim(text);
	size_t len = strlen(name);

	if (len >= 2 && name[0] == '"' && name[len - 1] == '"') {
		name[len - 1] = '\0';
		name++;
	}
	for (char *c = name; *c; c++) {
		if (*c >= 'A' && *c <= 'Z')
			*c = (char)(*c - 'A' + 'a');
	}
	return *name && !name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789._+@-")] &&
	       string_copy(out, SERVICE_SIZE, name);
}

static void read_header(struct parser *parser, char *line)
{
	parser->section = "";
	parser->service[0] = '\0';
	if (!string_ends(line, "]")) {
		drop(parser, line);
		BLAME(parser, "a section header ends with ] and stands on a line of its own");
		return;
	}
	line[strlen(line) - 1] = '\0';

	char *name = text_trim(line + 1);
	size_t word = strcspn(name, " \t");

	if (word == strlen("service") && strncasecmp(name, "service", word) == 0) {
		if (service_parse(name + word, parser->service))
			parser->section = "policy";
		else
			BLAME(parser,
			      "name one PAM service of at most %d characters, as in [service sudo]",
			      SERVICE_SIZE - 1);
		return;
	}
	for (const struct config_key *key = config_keys; key->name; key++) {
		if (strcasecmp(name, key->section) == 0)
			parser->section = key->section;
	}
	if (!*parser->section)
		BLAME(parser,
		      "unknown section [%.64s]; use [policy], [service NAME], [totp] or [fido2]",
		      name);
}

static void blame_pending(struct parser *parser)
{
	if (!parser->pending)
		return;
	drop(parser, parser->pending);
	BLAME(parser, "expected `key = value`; a long list stays on one line");
	parser->pending = NULL;
}

/* inih's reader. */
static char *feed(char *out, int size, void *stream)
{
	struct parser *parser = stream;
	size_t room = (size_t)size - 3;

	blame_pending(parser);
	for (char *line = NULL; (line = lines_next(&parser->lines));) {
		straighten_spaces(line);
		strip_comment(line);
		line = text_trim(line);

		size_t len = strlen(line);
		size_t key_len = strcspn(line, "=:");

		if (len > CONFIG_LINE_MAX || (len > room && key_len >= room)) {
			drop(parser, line);
			BLAME(parser,
			      "expected `key = value` in at most %d KiB; for a long list use a "
			      "%%group",
			      CONFIG_LINE_MAX / 1024);
		} else if (line[0] == '[') {
			read_header(parser, line);
		} else if (len > 0) {
			parser->pending = line;
			parser->long_value = len > room ? text_trim(line + key_len + 1) : NULL;
			message_format(out, (size_t)size, "%.*s\n",
				       (int)(len > room ? key_len + 1 : len), line);
			return out;
		}
	}
	return NULL;
}

static const struct config_key *find_key(struct parser *parser, const char *name)
{
	const struct config_key *key = config_key_nearest(name);

	if (parser->section && !*parser->section)
		return NULL; /* The header has been blamed. */
	if (strcasecmp(name, key->name) != 0)
		BLAME(parser, "unknown key `%.64s`; the nearest is `%s`, in [%s]", name, key->name,
		      key->section);
	else if (!parser->section || strcmp(parser->section, key->section) != 0)
		BLAME(parser, "`%s` belongs under a [%s] line", key->name, key->section);
	else
		return key;
	return NULL;
}

/* One pair of quotes around a whole value is dropped, except where it delimits a name. */
static char *value_copy(const struct config_key *key, const char *value)
{
	size_t len = strlen(value);
	bool names = strcmp(key->name, "users") == 0 || strcmp(key->name, "exempt") == 0;

	if (!names && len >= 2 && strchr("\"'", value[0]) && value[len - 1] == value[0])
		return strndup(value + 1, len - 2);
	return strdup(value);
}

static bool add_setting(struct parser *parser, const struct config_key *key, const char *text)
{
	struct config *config = parser->config;
	CLEANUP(string_free) char *value = value_copy(key, text);
	CLEANUP(string_free) char *file = strdup(parser->file);
	struct options scratch = {0};
	const char *advice = value && file ? key->parse(value, &scratch) : "out of memory";
	struct setting *setting = advice ? NULL : calloc(1, sizeof(*setting));

	if (!setting) {
		BLAME(parser, "%s cannot be `%.64s`: %s", key->name, text,
		      advice ? advice : "out of memory");
		return false;
	}
	*setting = (struct setting){
		.key = key, .value = value, .file = file, .line = parser->lines.number};
	value = file = NULL;
	memcpy(setting->service, parser->service, sizeof(setting->service));
	*(config->last ? &config->last->next : &config->first) = setting;
	config->last = setting;
	return true;
}

/* inih's handler. */
static int take(void *user, const char *section, const char *name, const char *value)
{
	struct parser *parser = user;

	(void)section;
	if (!name || !value)
		return 1; /* The line stays pending, and is blamed. */

	const struct config_key *key = find_key(parser, name);

	if (!key || !add_setting(parser, key, parser->long_value ? parser->long_value : value))
		drop(parser, parser->pending);
	parser->pending = NULL;
	return 1;
}

void config_parse(struct config *config, const char *file, char *text, size_t len)
{
	struct parser parser = {.config = config, .file = file};
	const char *fault = lines_start(&parser.lines, text, len);

	if (!fault) {
		/* Bad lines have been blamed one by one. What matters here is an early stop. */
		(void)ini_parse_stream(feed, &parser, take, &parser);
		blame_pending(&parser);
		if (lines_next(&parser.lines))
			fault = "could not be read to its end; mend the mistakes above";
	}
	if (fault) {
		config->key_login_in_doubt = true;
		config_blame(config, file, 0, "%s", fault);
	}
}
