#include "connections.h"

#include "log.h"

#include <netinet/in.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/socket.h>

enum {
	STRANGER_MS = 10000, /* For the handshake and a whole request. */
	HOST_MS = 60000,
	CHAIN_MAX = 8192, /* Of a client's certificates, in bytes. */
	ORIGINS = 1024,
};

enum state {
	STATE_STRANGER,
	STATE_HOST,
	STATE_BUSY,
	STATE_CLOSING,
	STATE_COUNT
};

struct connection {
	TAILQ_ENTRY(connection) link;
	SSL *ssl;
	enum state state;
	uint64_t since_ms;
	unsigned origin; /* A hash of its address, from 1. 0 until that is needed. */
};

static struct {
	SSL_CTX *context;
	int index;                                   /* Of a connection in its SSL's extra data. */
	TAILQ_HEAD(, connection) lists[STATE_COUNT]; /* Each with the oldest first. */
	size_t counts[STATE_COUNT];
	uint64_t dropped;
} all = {.index = -1};

static void leave_list(struct connection *connection)
{
	TAILQ_REMOVE(&all.lists[connection->state], connection, link);
	all.counts[connection->state]--;
}

static void enter_list(struct connection *connection, enum state state)
{
	connection->state = state;
	connection->since_ms = clock_now().boot_ms;
	TAILQ_INSERT_TAIL(&all.lists[state], connection, link);
	all.counts[state]++;
}

static void move(struct connection *connection, enum state state)
{
	if (connection->state == STATE_CLOSING)
		return;
	leave_list(connection);
	enter_list(connection, state);
}

static void forget(void *ssl, void *connection, CRYPTO_EX_DATA *data, int index, long number,
		   void *pointer)
{
	(void)ssl;
	(void)data;
	(void)index;
	(void)number;
	(void)pointer;
	if (connection)
		leave_list(connection);
	free(connection);
}

/* libevent then finds the connection closed, and frees it. */
static void drop(struct connection *connection)
{
	if (connection->state == STATE_CLOSING)
		return;
	shutdown(SSL_get_fd(connection->ssl), SHUT_RDWR);
	move(connection, STATE_CLOSING);
	all.dropped++;
}

/* A client's certificate is optional: a machine that is joining has none, nor has a monitor. */
static bool configure(SSL_CTX *context, const struct server *server)
{
	CLEANUP(private_key_free) EVP_PKEY *key = private_key_new();
	CLEANUP(certificate_free)
	X509 *certificate = authority_sign_server(&server->authority, key, &server->settings);

	SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
	SSL_CTX_set_verify_depth(context, 0);
	(void)SSL_CTX_set_max_cert_list(context, CHAIN_MAX);
	(void)SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	(void)SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
	return certificate && SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) &&
	       SSL_CTX_set_num_tickets(context, 0) &&
	       SSL_CTX_use_certificate(context, certificate) &&
	       SSL_CTX_use_PrivateKey(context, key) &&
	       SSL_CTX_add1_chain_cert(context, server->authority.certificate) &&
	       X509_STORE_add_cert(SSL_CTX_get_cert_store(context), server->authority.certificate);
}

bool connections_renew(const struct server *server)
{
	SSL_CTX *context = SSL_CTX_new(TLS_server_method());

	if (all.index < 0) {
		all.index = SSL_get_ex_new_index(0, NULL, NULL, NULL, forget);
		for (enum state state = 0; state < STATE_COUNT; state++)
			TAILQ_INIT(&all.lists[state]);
	}
	if (!context || all.index < 0 || !configure(context, server)) {
		SSL_CTX_free(context);
		return log_error("OpenSSL could not make this server a certificate.");
	}
	SSL_CTX_free(all.context);
	all.context = context;
	return true;
}

void connections_stop(void)
{
	SSL_CTX_free(all.context);
	all.context = NULL;
}

size_t connections_open(void)
{
	return all.counts[STATE_STRANGER] + all.counts[STATE_HOST] + all.counts[STATE_BUSY];
}

uint64_t connections_dropped(void)
{
	return all.dropped;
}

/* One machine can have a whole IPv6 network of 64 bits. */
static unsigned origin_of(struct connection *connection)
{
	union {
		struct sockaddr any;
		struct sockaddr_in v4;
		struct sockaddr_in6 v6;
	} peer = {.v6 = {0}};
	uint8_t hash[DIGEST_LEN] = {0};

	if (connection->origin != 0)
		return connection->origin;
	(void)getpeername(SSL_get_fd(connection->ssl), &peer.any, &(socklen_t){sizeof(peer)});
	if (peer.any.sa_family == AF_INET6)
		digest(NULL, &peer.v6.sin6_addr, IN6_IS_ADDR_V4MAPPED(&peer.v6.sin6_addr) ? 16 : 8,
		       hash);
	else
		digest(NULL, &peer.v4.sin_addr, sizeof(peer.v4.sin_addr), hash);

	struct reader r = reader_on(hash, sizeof(hash));

	return connection->origin = 1 + get_u32(&r) % ORIGINS;
}

static struct connection *oldest_of_busiest_origin(enum state state)
{
	uint16_t counts[1 + ORIGINS] = {0};
	struct connection *found = NULL;

	for (struct connection *c = TAILQ_FIRST(&all.lists[state]); c; c = TAILQ_NEXT(c, link))
		counts[origin_of(c)]++;
	for (struct connection *c = TAILQ_FIRST(&all.lists[state]); c; c = TAILQ_NEXT(c, link)) {
		if (!found || counts[c->origin] > counts[found->origin])
			found = c;
	}
	return found;
}

/* Every host is a stranger until its first request, so idle hosts must leave those some room. */
static void make_room(void)
{
	if (connections_open() < CONNECTIONS_MAX)
		return;

	bool takes_host =
		all.counts[STATE_HOST] > 0 && all.counts[STATE_STRANGER] < CONNECTIONS_MAX / 2;
	struct connection *oldest =
		oldest_of_busiest_origin(takes_host ? STATE_HOST : STATE_STRANGER);

	if (oldest)
		drop(oldest);
}

SSL *connection_new(void)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	SSL *ssl = SSL_new(all.context);

	make_room();
	if (!connection || !ssl || !SSL_set_ex_data(ssl, all.index, connection)) {
		free(connection);
		SSL_free(ssl);
		return NULL;
	}
	connection->ssl = ssl;
	enter_list(connection, STATE_STRANGER);
	return ssl;
}

void connection_is_busy(SSL *ssl)
{
	move(SSL_get_ex_data(ssl, all.index), STATE_BUSY);
}

void connection_is_idle(SSL *ssl, bool is_host)
{
	move(SSL_get_ex_data(ssl, all.index), is_host ? STATE_HOST : STATE_STRANGER);
}

void connection_drop(SSL *ssl)
{
	drop(SSL_get_ex_data(ssl, all.index));
}

static void sweep(enum state state, uint64_t limit_ms)
{
	uint64_t now_ms = clock_now().boot_ms;

	for (struct connection *oldest = NULL;
	     (oldest = TAILQ_FIRST(&all.lists[state])) && now_ms - oldest->since_ms > limit_ms;)
		drop(oldest);
}

void connections_sweep(void)
{
	sweep(STATE_STRANGER, STRANGER_MS);
	sweep(STATE_HOST, HOST_MS);
}
