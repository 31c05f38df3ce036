/*
 * TLS connections, and their limits. At the limit a new one displaces the oldest from the address
 * that has the most, so that clients which are slow on purpose keep nobody out.
 * For the listening thread only.
 */
#ifndef STEPUP_SERVER_CONNECTIONS_H
#define STEPUP_SERVER_CONNECTIONS_H

#include "server.h"

#include <openssl/ssl.h>

enum {
	CONNECTIONS_MAX = 400
};

/* Makes the server a new key and certificate, for the connections that come after. */
MUST_CHECK bool connections_renew(const struct server *server);
void connections_stop(void);

/* For a connection that has just been accepted. It is forgotten when this is freed. */
MUST_CHECK SSL *connection_new(void);

/* A whole request has come, and is being answered. */
void connection_is_busy(SSL *ssl);
/* It has been answered. A host's connection may then stay open for longer than a stranger's. */
void connection_is_idle(SSL *ssl, bool is_host);

void connection_drop(SSL *ssl);

/* Closes those whose time is up. */
void connections_sweep(void);

size_t connections_open(void);
uint64_t connections_dropped(void);

#endif
