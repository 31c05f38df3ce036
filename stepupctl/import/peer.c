#include "peer.h"

#include <string.h>

static const struct peer *const peers[] = {
	&google_authenticator_peer,
	&u2f_peer,
	&users_oath_peer,
};

const struct peer *peer_named(const char *name)
{
	for (size_t i = 0; i < ARRAY_LEN(peers); i++) {
		if (strcmp(peers[i]->name, name) == 0)
			return peers[i];
	}
	return NULL;
}

bool peer_take_arguments(const struct peer *peer, struct peer_line *line, char *const *arguments,
			 size_t count)
{
	if (peer->take_defaults)
		peer->take_defaults(line, arguments, count);
	for (size_t i = 0; i < count; i++) {
		if (!peer->take_argument(line, arguments[i]))
			return false;
	}
	return true;
}

void peer_parse(const struct peer *peer, struct location at, const struct parse_options *options,
		char *text, size_t len)
{
	struct lines lines;
	const char *problem = lines_start(&lines, text, len);

	if (options->line->problem[0])
		item_report(&at, OUTCOME_BAD_FILE, "%s", options->line->problem);
	else if (problem)
		item_report(&at, OUTCOME_BAD_FILE, "The file %s.", problem);
	else
		peer->parse(at, options, &lines);
}

const char *argument_value(const char *argument, const char *name)
{
	size_t len = strlen(name);

	return strncmp(argument, name, len) == 0 && argument[len] == '=' ? argument + len + 1
									 : NULL;
}

bool path_replace(char path[PATH_MAX], const char *mark, const char *text)
{
	char result[PATH_MAX];
	struct writer w = writer_on(result, sizeof(result));
	const char *rest = path;

	for (const char *next; (next = strstr(rest, mark)); rest = next + strlen(mark)) {
		put_bytes(&w, rest, (size_t)(next - rest));
		put_bytes(&w, text, strlen(text));
	}
	put_bytes(&w, rest, strlen(rest) + 1);
	return writer_ok(&w) && string_copy(path, PATH_MAX, result);
}
