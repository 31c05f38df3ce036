/* One HTTPS connection to a server, with the host's certificate and the pinned authority. */
#ifndef STEPUP_CLIENT_HTTPS_H
#define STEPUP_CLIENT_HTTPS_H

#include "api/identity.h"
#include "client/patience.h"

#include <openssl/ssl.h>

/* It must stay where it is while it is started. */
struct https {
	const struct identity *identity;
	struct patience *patience; /* Set it before each call. */
	SSL_CTX *context;
	BIO_METHOD *socket_method;
	BIO *stream; /* NULL while there is no connection. */
	int fd;
	size_t server;
	char address[ADDRESS_TEXT_SIZE]; /* At which it was reached. */
};

MUST_CHECK bool https_start(struct https *https, const struct identity *identity);
void https_disconnect(struct https *https);
void https_stop(struct https *https);

/* Keeps the connection for the next request. On failure the cause is in the patience. */
MUST_CHECK bool https_post(struct https *https, size_t server, const char *path,
			   const struct growbuf *body, struct growbuf *reply);

#endif
