#include "settings.h"

#include "base/file.h"
#include "base/lines.h"
#include "base/text.h"
#include "db.h"
#include "log.h"
#include "policy/config.h"

#include <arpa/inet.h>
#include <errno.h>
#include <strings.h>

enum {
	FILE_MAX = 64 * 1024
};

void settings_wipe(struct settings *settings)
{
	explicit_bzero(settings, sizeof(*settings));
}

void settings_start(struct settings *out)
{
	*out = (struct settings){
		.listen.port = API_PORT, .workers = 8, .host_guesses = 200, .host_rate = 200};
	for (const struct config_key *key = config_keys; key->name; key++)
		(void)key->parse(key->preset, &out->options);
}

static bool add_name(struct settings *settings, const char *name)
{
	struct server_address address;
	struct in6_addr ignored;
	bool is_ipv6 = inet_pton(AF_INET6, name, &ignored) == 1;

	if (settings->name_count == NAMES_MAX ||
	    (!is_ipv6 && (strpbrk(name, ":/") || !server_address_parse(name, &address))))
		return false;
	return string_copy(settings->names[settings->name_count++], API_HOST_SIZE,
			   is_ipv6 ? name : address.name);
}

static const char *set_names(struct settings *settings, const char *value)
{
	CLEANUP(string_free) char *copy = strdup(value);
	char *rest = NULL;
	bool valid = copy != NULL;

	settings->name_count = 0;
	for (char *name = copy; valid && (name = strtok_r(name, ", \t", &rest)); name = NULL)
		valid = add_name(settings, name);
	return valid && settings->name_count > 0
		       ? NULL
		       : "use 1 to 32 DNS names or addresses between commas, with no port";
}

static const char *set_listen(struct settings *settings, const char *value)
{
	char text[URL_SIZE];
	const char *port = value + (value[0] == ':');
	bool any = port[strspn(port, "0123456789")] == '\0';

	if (!string_format(text, sizeof(text), "%s%s", any ? "any:" : "", any ? port : value) ||
	    !server_address_parse(text, &settings->listen))
		return "use ADDRESS:PORT, [ADDRESS]:PORT for IPv6, or :PORT for every address";
	if (any)
		settings->listen.name[0] = '\0';
	return NULL;
}

static const char *set_database(struct settings *settings, const char *value)
{
	if (!string_copy(settings->database, sizeof(settings->database), value) ||
	    db_target_count(value) == 0)
		return "use a connection string of at most 4095 bytes, such as host=db1 "
		       "dbname=stepup user=NAME password='SECRET', with no comment after it";
	return NULL;
}

static bool set_number(const char *value, uint32_t max, uint32_t *out)
{
	uint64_t number = 0;

	if (!number_parse(value, max, &number) || number == 0)
		return false;
	*out = (uint32_t)number;
	return true;
}

const char *settings_set(struct settings *settings, const char *key, const char *value)
{
	static const char *const shared[] = {"factors", "first_factor", "user_verification",
					     "window"};

	for (size_t i = 0; i < ARRAY_LEN(shared); i++) {
		if (strcasecmp(key, shared[i]) == 0)
			return config_key_nearest(shared[i])->parse(value, &settings->options);
	}
	if (strcasecmp(key, "database") == 0)
		return set_database(settings, value);
	if (strcasecmp(key, "names") == 0)
		return set_names(settings, value);
	if (strcasecmp(key, "listen") == 0)
		return set_listen(settings, value);
	if (strcasecmp(key, "workers") == 0)
		return set_number(value, WORKERS_MAX, &settings->workers) ? NULL : "use 1 to 64";
	if (strcasecmp(key, "host_guesses") == 0)
		return set_number(value, 100000, &settings->host_guesses) ? NULL
									  : "use 1 to 100000";
	if (strcasecmp(key, "host_rate") == 0)
		return set_number(value, 100000, &settings->host_rate) ? NULL : "use 1 to 100000";
	return "there is no such key; see stepup-server(8)";
}

static char *unquote(char *value)
{
	size_t len = strlen(value);

	if (len < 2 || !strchr("\"'", value[0]) || value[len - 1] != value[0])
		return value;
	value[len - 1] = '\0';
	return value + 1;
}

static bool read_line(struct settings *settings, char *line, unsigned number)
{
	char *value = strchr(line, '=');

	if (!value)
		return log_error(SETTINGS_NAME ":%u: expected `key = value`", number);
	*value++ = '\0';
	line = text_trim(line);
	/* A password may hold a #, so the connection string takes no comment. */
	if (strcasecmp(line, "database") != 0)
		value[config_comment_at(value)] = '\0';

	const char *advice = settings_set(settings, line, unquote(text_trim(value)));

	return !advice || log_error(SETTINGS_NAME ":%u: %.32s: %s", number, line, advice);
}

bool settings_parse(char *text, size_t len, struct settings *out)
{
	struct lines lines;
	const char *fault = lines_start(&lines, text, len);
	bool valid = true;

	settings_start(out);
	if (fault)
		return log_error(SETTINGS_NAME " %s", fault);
	for (char *line = NULL; (line = lines_next(&lines));) {
		if (line[0] != '\0' && line[0] != '#' && line[0] != ';')
			valid = read_line(out, line, lines.number) && valid;
	}
	if (valid && (!out->database[0] || out->name_count == 0))
		return log_error(SETTINGS_NAME " must set `database` and `names`");
	return valid;
}

bool settings_load(int dir, struct settings *out)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};

	if (!file_read_all(dir, SETTINGS_NAME, FILE_MAX, &text))
		return log_error("Cannot read " SETTINGS_NAME ": %s. It holds at most 64 KiB, and "
				 "`stepup-server init` writes it.",
				 strerror(errno));
	return settings_parse(text.data ? text.data : (char[1]){0}, text.len, out);
}
