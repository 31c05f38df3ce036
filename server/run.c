/* `run`: the listening socket and the event loop. */
#include "base/rlimit.h"
#include "command.h"
#include "connections.h"
#include "files.h"
#include "heartbeat.h"
#include "log.h"
#include "routes.h"
#include "workers.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sys/prctl.h>

enum {
	HEADERS_MAX = 4096,
	BACKLOG = 1024,
	FILES_WANTED = 8192,
	RENEW_EVERY_S = 24 * 60 * 60,
	DRAIN_US = 100000,
};

struct loop {
	const struct server *server;
	struct event_base *base;
	struct evhttp *http;
	struct event *events[4];
	int64_t renewed_s;
};

static int listen_at(const struct addrinfo *address)
{
	CLEANUP(fd_close)
	int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	/* Accepted sockets inherit TCP_NODELAY. */
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
	    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0 ||
	    (address->ai_family == AF_INET6 &&
	     setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int)) != 0) ||
	    bind(fd, address->ai_addr, address->ai_addrlen) != 0 || listen(fd, BACKLOG) != 0)
		return -1;
	return fd_take(&fd);
}

static int listen_on(const char *name, const char *port)
{
	struct addrinfo *found = NULL;

	errno = EADDRNOTAVAIL;
	if (getaddrinfo(name, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found) != 0)
		return -1;

	int fd = listen_at(found);

	freeaddrinfo(found);
	return fd;
}

static int open_listener(const struct server_address *address)
{
	const char *name = address->name[0] ? address->name : "::";
	int fd = listen_on(name, address->port);

	if (fd < 0 && errno == EAFNOSUPPORT && !address->name[0])
		fd = listen_on(name = "0.0.0.0", address->port);
	if (fd < 0)
		log_error("Cannot listen on %s port %s: %s. Choose another with --listen.", name,
			  address->port, strerror(errno));
	return fd;
}

/*
 * A client could keep sending while it waits for a reply, or never end a line. A watermark would
 * stop that too, but libevent then spins, and never finds the connection closed.
 */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *ssl)
{
	if (change->n_added > 0 && evbuffer_get_length(input) > API_REQUEST_MAX + 2 * HEADERS_MAX)
		connection_drop(ssl);
}

static struct bufferevent *on_accept(struct event_base *base, void *unused)
{
	SSL *ssl = connection_new();
	struct bufferevent *stream =
		ssl ? bufferevent_openssl_socket_new(base, -1, ssl, BUFFEREVENT_SSL_ACCEPTING,
						     BEV_OPT_CLOSE_ON_FREE)
		    : NULL;

	(void)unused;
	if (!stream)
		return NULL;
	bufferevent_openssl_set_allow_dirty_shutdown(stream, 1);
	if (evbuffer_add_cb(bufferevent_get_input(stream), on_input, ssl))
		return stream;
	bufferevent_free(stream);
	return NULL;
}

static void on_request(struct evhttp_request *request, void *loop)
{
	route_request(((struct loop *)loop)->server, request);
}

static void on_finished(evutil_socket_t fd, short what, void *loop)
{
	(void)fd;
	(void)what;
	route_finished(((struct loop *)loop)->server);
}

static void on_tick(evutil_socket_t fd, short what, void *argument)
{
	struct loop *loop = argument;
	int64_t now_s = clock_now().wall_s;

	(void)fd;
	(void)what;
	connections_sweep();
	if (llabs(now_s - loop->renewed_s) >= RENEW_EVERY_S && connections_renew(loop->server))
		loop->renewed_s = now_s;
}

/* What has been begun is answered. Whatever comes meanwhile is sent on to another server. */
static void on_signal(evutil_socket_t number, short what, void *argument)
{
	struct loop *loop = argument;

	(void)number;
	(void)what;
	workers_stop();
	route_finished(loop->server);
	event_base_loopexit(loop->base, &(struct timeval){.tv_usec = DRAIN_US});
}

static void loop_free(struct loop *loop)
{
	workers_stop();
	for (size_t i = 0; i < ARRAY_LEN(loop->events); i++) {
		if (loop->events[i])
			event_free(loop->events[i]);
	}
	if (loop->http)
		evhttp_free(loop->http);
	if (loop->base)
		event_base_free(loop->base);
	connections_stop();
}

static bool add_events(struct loop *loop)
{
	loop->events[0] = event_new(loop->base, -1, EV_PERSIST, on_tick, loop);
	loop->events[1] =
		event_new(loop->base, workers_fd(), EV_READ | EV_PERSIST, on_finished, loop);
	loop->events[2] = evsignal_new(loop->base, SIGTERM, on_signal, loop);
	loop->events[3] = evsignal_new(loop->base, SIGINT, on_signal, loop);
	for (size_t i = 0; i < ARRAY_LEN(loop->events); i++) {
		if (!loop->events[i] ||
		    event_add(loop->events[i], i == 0 ? &(struct timeval){.tv_sec = 1} : NULL) != 0)
			return false;
	}
	return true;
}

static bool serve(const struct server *server, int *listener)
{
	CLEANUP(loop_free)
	struct loop loop = {
		.server = server, .base = event_base_new(), .renewed_s = clock_now().wall_s};
	const struct server_address *address = &server->settings.listen;

	if (!connections_renew(server) || !workers_start(server))
		return false;
	loop.http = loop.base ? evhttp_new(loop.base) : NULL;
	if (!loop.http || !add_events(&loop) ||
	    evhttp_accept_socket(loop.http, fd_take(listener)) != 0)
		return log_error("libevent could not start.");
	evhttp_set_max_headers_size(loop.http, HEADERS_MAX);
	evhttp_set_max_body_size(loop.http, API_REQUEST_MAX);
	evhttp_set_allowed_methods(loop.http, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD | EVHTTP_REQ_POST);
	evhttp_set_bevcb(loop.http, on_accept, NULL);
	evhttp_set_gencb(loop.http, on_request, &loop);
	log_info("Listening on %s port %s.", address->name[0] ? address->name : "every address,",
		 address->port);
	return event_base_dispatch(loop.base) == 0;
}

enum status command_run(const struct invocation *invocation)
{
	struct server *server = invocation->server;
	const char *listen = invocation->flags[FLAG_LISTEN];
	const char *advice = listen ? settings_set(&server->settings, "listen", listen) : NULL;

	if (advice)
		return fail_usage("For --listen, %s.", advice);

	CLEANUP(fd_close) int listener = open_listener(&server->settings.listen);

	(void)limit_lift(RLIMIT_NOFILE, FILES_WANTED);
	/* A change of ids resets the last of these. */
	if (listener < 0 || !server_account_assume() || prctl(PR_SET_DUMPABLE, 0) != 0 ||
	    !heartbeat_start(server))
		return STATUS_FAULT;

	bool served = serve(server, &listener);

	heartbeat_stop();
	return served ? STATUS_DONE : STATUS_FAULT;
}
