#include "client/https.h"

#include "client/tcp.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/http.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <sys/socket.h>

#define JSON_TYPE "application/json"

/* OpenSSL sees a socket that blocks. The waiting is done here, where it has a limit. */
static bool await(struct https *https, short events)
{
	if (errno != EAGAIN && errno != EINTR)
		return tcp_fail(https->patience);
	return patience_await(https->patience, https->fd, events) ||
	       patience_fail(https->patience, "it did not answer in time");
}

static int socket_read(BIO *bio, char *out, int size)
{
	struct https *https = BIO_get_data(bio);
	ssize_t got = 0;

	while ((got = recv(https->fd, out, (size_t)size, 0)) < 0 && await(https, POLLIN))
		continue;
	if (got == 0)
		patience_fail(https->patience, "it closed the connection");
	return (int)got;
}

static int socket_write(BIO *bio, const char *data, int len)
{
	struct https *https = BIO_get_data(bio);
	ssize_t sent = 0;

	while ((sent = send(https->fd, data, (size_t)len, MSG_NOSIGNAL)) < 0 &&
	       await(https, POLLOUT))
		continue;
	return (int)sent;
}

static long socket_control(BIO *bio, int command, long number, void *pointer)
{
	(void)bio;
	(void)number;
	(void)pointer;
	return command == BIO_CTRL_FLUSH;
}

/* The server sends its authority's certificate too. Only the pinned one is trusted. */
static int verify_chain(X509_STORE_CTX *store, void *argument)
{
	struct https *https = argument;
	STACK_OF(X509) *sent = X509_STORE_CTX_get0_untrusted(store);

	for (int i = 0; i < sk_X509_num(sent); i++) {
		uint8_t hash[DIGEST_LEN];

		if (!X509_digest(sk_X509_value(sent, i), EVP_sha256(), hash, NULL) ||
		    memcmp(hash, https->identity->authority, DIGEST_LEN) != 0)
			continue;
		if (!X509_STORE_add_cert(X509_STORE_CTX_get0_store(store), sk_X509_value(sent, i)))
			break;
		return X509_verify_cert(store) == 1 ||
		       patience_fail(
			       https->patience, "its certificate was refused (%s)",
			       X509_verify_cert_error_string(X509_STORE_CTX_get_error(store)));
	}
	X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_UNTRUSTED);
	return patience_fail(https->patience, "its certificate is not from this fleet's authority");
}

static bool use_identity(SSL_CTX *context, const struct identity *identity)
{
	return identity->certificate_len == 0 ||
	       (SSL_CTX_use_certificate_ASN1(context, (int)identity->certificate_len,
					     identity->certificate) == 1 &&
		SSL_CTX_use_PrivateKey_ASN1(EVP_PKEY_EC, context, identity->key,
					    (long)identity->key_len) == 1);
}

bool https_start(struct https *https, const struct identity *identity)
{
	SSL_CTX *context = SSL_CTX_new(TLS_client_method());
	BIO_METHOD *method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "socket with a deadline");

	*https = (struct https){
		.identity = identity, .context = context, .socket_method = method, .fd = -1};
	if (!context || !method)
		return false;
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
	SSL_CTX_set_cert_verify_callback(context, verify_chain, https);
	SSL_CTX_set_read_ahead(context, 1);
	(void)SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
	return SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) &&
	       BIO_meth_set_read(method, socket_read) && BIO_meth_set_write(method, socket_write) &&
	       BIO_meth_set_ctrl(method, socket_control) && use_identity(context, identity);
}

void https_disconnect(struct https *https)
{
	BIO_free_all(https->stream);
	https->stream = NULL;
	fd_close(&https->fd);
}

void https_stop(struct https *https)
{
	https_disconnect(https);
	SSL_CTX_free(https->context);
	BIO_meth_free(https->socket_method);
}

static bool fail_in_library(struct https *https, const char *what)
{
	const char *detail = "";
	unsigned long error = ERR_peek_error_data(&detail, NULL);
	const char *reason = ERR_reason_error_string(error);

	https->patience->local_fault |= ERR_GET_REASON(error) == ERR_R_MALLOC_FAILURE;
	return patience_fail(https->patience, "%s (%s%s%.60s)", what, reason ? reason : "no detail",
			     *detail ? ": " : "", detail);
}

static bool expect_name(SSL *ssl, const char *name)
{
	char copy[API_HOST_SIZE];

	/* It takes an address or a name, and only a name may be sent to the server. */
	if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), name) == 1)
		return true;
	return string_copy(copy, sizeof(copy), name) && SSL_set1_host(ssl, name) == 1 &&
	       SSL_set_tlsext_host_name(ssl, copy) == 1;
}

/* From the top: a buffer, TLS, and the socket. */
static bool build_stream(struct https *https, SSL **ssl)
{
	BIO *buffer = BIO_new(BIO_f_buffer());
	BIO *tls = BIO_new_ssl(https->context, 1);
	BIO *socket = BIO_new(https->socket_method);

	if (!buffer || !tls || !socket || BIO_get_ssl(tls, ssl) != 1) {
		BIO_free(buffer);
		BIO_free(tls);
		BIO_free(socket);
		return false;
	}
	BIO_set_data(socket, https);
	BIO_set_init(socket, 1);
	SSL_set_quiet_shutdown(*ssl, 1);
	https->stream = BIO_push(buffer, BIO_push(tls, socket));
	return true;
}

static bool connect_to(struct https *https, size_t server)
{
	const struct server_address *address = &https->identity->servers[server];
	SSL *ssl = NULL;

	https_disconnect(https);
	https->server = server;
	https->fd = tcp_connect(address, https->patience, https->address);
	if (https->fd < 0)
		return false;
	if (!build_stream(https, &ssl) || !expect_name(ssl, address->name)) {
		https->patience->local_fault = true;
		return false;
	}
	ERR_clear_error();
	return SSL_connect(ssl) == 1 || fail_in_library(https, "the TLS handshake failed");
}

static bool read_body(struct https *https, size_t len, struct growbuf *out)
{
	if (len == 0 || len > API_REPLY_MAX)
		return patience_fail(https->patience, "its reply is empty or too long");
	if (!growbuf_reserve(out, len)) {
		https->patience->local_fault = true;
		return false;
	}
	for (size_t got = 0; out->len < len; out->len += got) {
		if (BIO_read_ex(https->stream, out->data + out->len, len - out->len, &got) != 1)
			return fail_in_library(https, "its reply was cut short");
	}
	return true;
}

static bool exchange(struct https *https, const char *path, const struct growbuf *body,
		     struct growbuf *reply)
{
	OSSL_HTTP_REQ_CTX *http = OSSL_HTTP_open(NULL, NULL, NULL, NULL, 0, https->stream,
						 https->stream, NULL, NULL, 0, 0);
	BIO *content = BIO_new_mem_buf(body->data, (int)body->len);
	STACK_OF(CONF_VALUE) *headers = NULL;
	char url[URL_SIZE];

	server_address_format(&https->identity->servers[https->server], url);
	growbuf_free(reply);
	ERR_clear_error();

	bool built = http && content && X509V3_add_value("Host", strchr(url, '/') + 2, &headers) &&
		     OSSL_HTTP_set1_request(http, path, headers, JSON_TYPE, content, JSON_TYPE, 0,
					    API_REPLY_MAX, 0, 1);
	bool answered = built && OSSL_HTTP_REQ_CTX_nbio(http) == 1;

	https->patience->local_fault |= !built;
	if (answered)
		answered = read_body(https, OSSL_HTTP_REQ_CTX_get_resp_len(http), reply);
	else
		fail_in_library(https, "the request failed");
	sk_CONF_VALUE_pop_free(headers, X509V3_conf_free);
	BIO_free(content);
	OSSL_HTTP_REQ_CTX_free(http);
	return answered;
}

/* A server that refuses a certificate hangs up, and its alert is often lost behind a reset. */
static void blame_own_certificate(struct https *https)
{
	const X509 *own = SSL_CTX_get0_certificate(https->context);
	struct patience *patience = https->patience;

	if (!own || X509_cmp_current_time(X509_get0_notAfter(own)) >= 0)
		return;
	patience->cause[0] = '\0';
	patience_fail(patience,
		      "this host's certificate has expired; check the clock, or remove the "
		      "host from the fleet and join it again");
}

bool https_post(struct https *https, size_t server, const char *path, const struct growbuf *body,
		struct growbuf *reply)
{
	/* The server may have closed an idle connection, so a failure on one is not final. */
	if (https->stream && https->server == server && exchange(https, path, body, reply))
		return true;
	if (https->patience->waited_ms < https->patience->wait_limit_ms) {
		https->patience->cause[0] = '\0';
		if (connect_to(https, server)) {
			if (exchange(https, path, body, reply))
				return true;
			blame_own_certificate(https);
		}
	}
	https_disconnect(https);
	return patience_fail(https->patience, "there was no time left to try it");
}
