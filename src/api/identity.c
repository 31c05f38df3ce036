#include "api/identity.h"

#include "base/text.h"

#include <arpa/inet.h>
#include <strings.h>

#define SCHEME       "https://"
#define TOKEN_PREFIX "stepup1-"

enum {
	IDENTITY_MAGIC = 0x53555048, /* "SUPH" */
	IDENTITY_VERSION = 1,
};

void identity_wipe(struct identity *identity)
{
	explicit_bzero(identity, sizeof(*identity));
}

void put_identity(struct writer *w, const struct identity *identity)
{
	put_u32(w, IDENTITY_MAGIC);
	put_u8(w, IDENTITY_VERSION);
	put_string(w, identity->host);
	put_u8(w, (uint8_t)identity->server_count);
	for (size_t i = 0; i < identity->server_count; i++) {
		put_string(w, identity->servers[i].name);
		put_string(w, identity->servers[i].port);
		put_string(w, identity->servers[i].last_address);
	}
	put_bytes(w, identity->authority, sizeof(identity->authority));
	put_blob(w, identity->key, identity->key_len);
	put_blob(w, identity->certificate, identity->certificate_len);
}

void get_identity(struct reader *r, struct identity *identity)
{
	reader_require(r, get_u32(r) == IDENTITY_MAGIC);
	reader_require(r, get_u8(r) == IDENTITY_VERSION);
	get_string(r, identity->host, sizeof(identity->host));
	identity->server_count = get_enum(r, SERVERS_MAX + 1);
	reader_require(r, identity->server_count > 0 && host_name_is_valid(identity->host));
	for (size_t i = 0; i < identity->server_count; i++) {
		get_string(r, identity->servers[i].name, API_HOST_SIZE);
		get_string(r, identity->servers[i].port, PORT_SIZE);
		get_string(r, identity->servers[i].last_address, ADDRESS_TEXT_SIZE);
	}
	get_bytes(r, identity->authority, sizeof(identity->authority));
	identity->key_len = get_blob(r, identity->key, sizeof(identity->key));
	identity->certificate_len =
		get_blob(r, identity->certificate, sizeof(identity->certificate));
}

bool server_address_parse(const char *text, struct server_address *out)
{
	char copy[URL_SIZE];
	char *name = copy;
	struct in6_addr address;
	uint64_t port = 0;

	if (strncasecmp(text, SCHEME, strlen(SCHEME)) == 0)
		text += strlen(SCHEME);
	if (!string_copy(copy, sizeof(copy), text))
		return false;
	if (string_ends(copy, "/"))
		copy[strlen(copy) - 1] = '\0';

	bool bracketed = copy[0] == '[' && strchr(copy, ']');
	char *rest = bracketed ? strchr(copy, ']') + 1 : copy + strcspn(copy, ":");

	if (*rest && (*rest != ':' || !number_parse(rest + 1, UINT16_MAX, &port) || port == 0))
		return false;
	rest[bracketed ? -1 : 0] = '\0';
	name += bracketed;
	if (bracketed ? inet_pton(AF_INET6, name, &address) != 1 : !host_name_normalize(name))
		return false;
	*out = (struct server_address){.port = API_PORT};
	if (port != 0)
		message_format(out->port, sizeof(out->port), "%u", (unsigned)port);
	return string_copy(out->name, sizeof(out->name), name);
}

const char *server_address_format(const struct server_address *address, char out[URL_SIZE])
{
	bool brackets = strchr(address->name, ':');

	message_format(out, URL_SIZE, SCHEME "%s%s%s:%s", brackets ? "[" : "", address->name,
		       brackets ? "]" : "", address->port);
	return out;
}

bool identity_set_servers(struct identity *identity, const char *urls)
{
	char copy[SERVERS_MAX * URL_SIZE];

	identity->server_count = 0;
	if (!string_copy(copy, sizeof(copy), urls))
		return false;
	for (char *rest = copy; rest;) {
		if (identity->server_count == SERVERS_MAX ||
		    !server_address_parse(text_trim(strsep(&rest, ",")),
					  &identity->servers[identity->server_count++]))
			return false;
	}
	return true;
}

const char *join_token_format(const struct join_token *token, char out[TOKEN_SIZE])
{
	message_format(out, TOKEN_SIZE, TOKEN_PREFIX);
	hex_encode(token, sizeof(*token), out + strlen(out));
	return out;
}

bool join_token_parse(const char *text, struct join_token *out)
{
	size_t len = 0;

	return string_starts(text, TOKEN_PREFIX) &&
	       hex_decode(text + strlen(TOKEN_PREFIX), out, sizeof(*out), &len) &&
	       len == sizeof(*out);
}
