/* What a host needs to reach its fleet, and the token with which it joins. No I/O. */
#ifndef STEPUP_API_IDENTITY_H
#define STEPUP_API_IDENTITY_H

#include "api/api.h"

enum {
	SERVERS_MAX = 8,
	PORT_SIZE = 6,
	DER_MAX = 1536,
	IDENTITY_MAX = 8192, /* Encoded. */
	TOKEN_SIZE = 128,
	URL_SIZE = API_HOST_SIZE + 24,
};

struct server_address {
	char name[API_HOST_SIZE]; /* Or an address, without brackets. */
	char port[PORT_SIZE];
	char last_address[ADDRESS_TEXT_SIZE]; /* At which it has answered, if it has. */
};

/* Declare one with CLEANUP(identity_wipe). */
struct identity {
	char host[API_HOST_SIZE];
	struct server_address servers[SERVERS_MAX];
	size_t server_count;
	uint8_t authority[DIGEST_LEN]; /* SHA-256 of the authority's certificate. */
	uint8_t key[DER_MAX];
	size_t key_len;
	uint8_t certificate[DER_MAX]; /* Empty until the host has joined. */
	size_t certificate_len;
};

struct join_token {
	uint8_t authority[DIGEST_LEN];
	uint8_t secret[API_ID_LEN];
};

void identity_wipe(struct identity *identity);
void put_identity(struct writer *w, const struct identity *identity);
void get_identity(struct reader *r, struct identity *identity);

/* "[https://]NAME[:PORT][/]", with brackets around an IPv6 address. */
MUST_CHECK bool server_address_parse(const char *text, struct server_address *out);
/* "https://NAME:PORT". Returns `out`. */
const char *server_address_format(const struct server_address *address, char out[URL_SIZE]);
/* Sets the servers from a list between commas. */
MUST_CHECK bool identity_set_servers(struct identity *identity, const char *urls);

const char *join_token_format(const struct join_token *token, char out[TOKEN_SIZE]);
MUST_CHECK bool join_token_parse(const char *text, struct join_token *out);

#endif
