/* A host's identity, a list of servers and a join token. */
#include "fuzz.h"

#include "api/identity.h"
#include "base/text.h"

#include <strings.h>

static void read_identity(const uint8_t *data, size_t size)
{
	struct identity identity = {0};
	uint8_t again[IDENTITY_MAX];
	struct reader r = reader_on(data, size);
	struct writer w = writer_on(again, sizeof(again));

	get_identity(&r, &identity);
	if (!reader_done(&r))
		return;
	put_identity(&w, &identity);
	require_same(&w, data, size);
}

/* A URL goes into an HTTP header, and is shown to be typed again. */
static void read_servers(const char *text)
{
	struct identity identity = {0};

	if (!identity_set_servers(&identity, text))
		return;
	REQUIRE(identity.server_count > 0);
	for (size_t i = 0; i < identity.server_count; i++) {
		const struct server_address *server = &identity.servers[i];
		struct server_address again;
		char url[URL_SIZE];

		server_address_format(server, url);
		REQUIRE(text_is_printable(url) && !strpbrk(url, " @?#,"));
		REQUIRE(server_address_parse(url, &again));
		REQUIRE(strcmp(again.name, server->name) == 0 &&
			strcmp(again.port, server->port) == 0);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	CLEANUP(string_free) char *text = text_of(data, size);
	struct join_token token;

	read_identity(data, size);
	read_servers(text);
	if (join_token_parse(text, &token))
		REQUIRE(strcasecmp(join_token_format(&token, (char[TOKEN_SIZE]){0}), text) == 0);
	return 0;
}
