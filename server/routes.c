#include "routes.h"

#include "api/json.h"
#include "connections.h"
#include "heartbeat.h"
#include "metrics.h"
#include "rate.h"
#include "workers.h"

#include <event2/bufferevent_ssl.h>
#include <poll.h>
#include <stdlib.h>

#define JSON_TYPE "application/json"
#define TEXT_TYPE "text/plain; charset=utf-8"

enum {
	/* In requests. One writes many rows, and the other needs no certificate. */
	EVENTS_COST = 25,
	JOIN_COST = 2,
};

/* NULL once the client has gone. */
static SSL *ssl_of(struct evhttp_request *request)
{
	struct evhttp_connection *connection = evhttp_request_get_connection(request);

	return connection
		       ? bufferevent_openssl_get_ssl(evhttp_connection_get_bufferevent(connection))
		       : NULL;
}

static void send_reply(struct evhttp_request *request, int status, const char *type,
		       const void *body, size_t len)
{
	struct evbuffer *output = evhttp_request_get_output_buffer(request);

	evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type", type);
	if (len > 0 && evbuffer_add(output, body, len) != 0)
		status = HTTP_INTERNAL;
	/* libevent would send the body all the same. */
	if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
		evbuffer_drain(output, evbuffer_get_length(output));
	evhttp_send_reply(request, status, NULL, NULL);
}

static void send_text(struct evhttp_request *request, int status, const char *text)
{
	send_reply(request, status, TEXT_TYPE, text, strlen(text));
}

static void send_json(struct evhttp_request *request, const struct growbuf *body)
{
	static const char unmade[] = "{\"reason\":\"system_error\"}";

	send_reply(request, HTTP_OK, JSON_TYPE, body->len > 0 ? body->data : unmade,
		   body->len > 0 ? body->len : strlen(unmade));
}

static void refuse(struct evhttp_request *request, enum api_call call, enum reason reason,
		   const char *text)
{
	CLEANUP(growbuf_free) struct growbuf body = {0};
	struct api_message reply = {.reason = reason};

	message_format(reply.message, sizeof(reply.message), "%s", text);
	if (!api_to_json(&reply, &body))
		growbuf_free(&body);
	metrics_count(call, reason, 0);
	send_json(request, &body);
}

/* A host goes by its key, and a stranger by its address. */
static bool is_within_rate(const struct server *server, struct evhttp_request *request,
			   enum api_call call)
{
	const X509 *certificate = SSL_get0_peer_certificate(ssl_of(request));
	char *address = NULL;
	uint8_t key_hash[DIGEST_LEN];

	if (certificate && certificate_key_hash(certificate, key_hash))
		return rate_take(server, key_hash, sizeof(key_hash),
				 call == CALL_EVENTS ? EVENTS_COST : 1);
	evhttp_connection_get_peer(evhttp_request_get_connection(request), &address,
				   &(uint16_t){0});
	return rate_take(server, address, strlen(address), JOIN_COST);
}

static struct task *task_new(struct evhttp_request *request, enum api_call call)
{
	struct evbuffer *input = evhttp_request_get_input_buffer(request);
	size_t len = evbuffer_get_length(input);
	uint8_t *body = evbuffer_pullup(input, -1);
	struct task *task = len > 0 && !body ? NULL : calloc(1, sizeof(*task));

	if (!task)
		return NULL;
	task->owner = request;
	task->arrived_ms = clock_now().boot_ms;
	task->call = call;
	task->certificate = SSL_get1_peer_certificate(ssl_of(request));
	growbuf_append(&task->body, body, len, API_REQUEST_MAX);
	if (body)
		explicit_bzero(body, len);
	evbuffer_drain(input, len);
	return task;
}

/* A request can wait for long in the socket of a server that is frozen. */
static bool is_abandoned(struct evhttp_request *request)
{
	return poll(&(struct pollfd){SSL_get_fd(ssl_of(request)), POLLRDHUP, 0}, 1, 0) > 0;
}

static void route_call(const struct server *server, struct evhttp_request *request,
		       enum api_call call)
{
	if (is_abandoned(request)) {
		refuse(request, call, REASON_OUTAGE, "the client closed the connection first");
		return;
	}
	if (!is_within_rate(server, request, call)) {
		refuse(request, call, REASON_RATE_LIMITED, "");
		return;
	}

	struct task *task = task_new(request, call);
	enum reason reason = task ? workers_submit(task) : REASON_OUTAGE;

	if (reason == REASON_OK) {
		connection_is_busy(ssl_of(request));
		return;
	}
	if (task)
		task_free(task);
	refuse(request, call, reason,
	       reason == REASON_OUTAGE ? "it is overloaded, or its database is slow" : "");
}

/* Anyone may ask, so it gives no cause. That is in the server's log. */
static void route_health(struct evhttp_request *request)
{
	struct pulse pulse;

	heartbeat_read(&pulse);
	if (pulse.problem[0])
		send_text(request, HTTP_SERVUNAVAIL, "unavailable\n");
	else
		send_text(request, HTTP_OK, "ok\n");
}

void route_request(const struct server *server, struct evhttp_request *request)
{
	const char *found = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
	const char *path = found ? found : "";
	bool posts = evhttp_request_get_command(request) == EVHTTP_REQ_POST;
	enum api_call call = string_starts(path, API_PREFIX)
				     ? api_call_parse(path + strlen(API_PREFIX))
				     : CALL_COUNT;

	/* Short of memory, libevent falls back to a connection without TLS. */
	if (!ssl_of(request)) {
		evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
	} else if (call != CALL_COUNT && posts) {
		route_call(server, request, call);
	} else if (call != CALL_COUNT) {
		send_text(request, HTTP_BADMETHOD, "Use POST.\n");
	} else if (strcmp(path, "/healthz") == 0) {
		route_health(request);
	} else if (strcmp(path, "/metrics") == 0) {
		metrics_write(evhttp_request_get_output_buffer(request));
		send_reply(request, HTTP_OK, "text/plain; version=0.0.4", NULL, 0);
	} else {
		send_text(request, HTTP_NOTFOUND, "There is no such call.\n");
	}
}

static void finish(const struct server *server, const struct task *task)
{
	SSL *ssl = ssl_of(task->owner);
	uint8_t key_hash[DIGEST_LEN];

	/* An admin host imports and reports as fast as it can, one request at a time. */
	if (task->role == ROLE_ADMIN && certificate_key_hash(task->certificate, key_hash))
		rate_forgive(server, key_hash, sizeof(key_hash));
	if (ssl)
		connection_is_idle(ssl, task->role != ROLE_NONE);
	metrics_count(task->call, task->reason, clock_now().boot_ms - task->arrived_ms);
	send_json(task->owner, &task->body);
}

void route_finished(const struct server *server)
{
	for (struct task *task = workers_collect(), *next = NULL; task; task = next) {
		next = task->next;
		finish(server, task);
		task_free(task);
	}
}
