#include "client/tcp.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>

/* getaddrinfo takes no timeout, so a thread calls it. One that is given up on keeps this. */
struct resolution {
	struct server_address server;
	struct addrinfo *found;
	int error;
	int done; /* An eventfd. */
};

bool tcp_fail(struct patience *patience)
{
	static const int of_network[] = {ECONNREFUSED, ECONNRESET,   ECONNABORTED, EPIPE,
					 ETIMEDOUT,    EHOSTUNREACH, EHOSTDOWN,    ENETUNREACH,
					 ENETDOWN,     ENETRESET,    EPERM,        EACCES,
					 EINVAL,       ENONET,       ENOPROTOOPT,  EPROTO};
	bool is_local = true;

	for (size_t i = 0; i < ARRAY_LEN(of_network); i++)
		is_local &= errno != of_network[i];
	patience->local_fault |= is_local;
	return patience_fail(patience, "%s", strerror(errno));
}

static int look_up(const struct server_address *server, int flags, struct addrinfo **out)
{
	struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags};

	return getaddrinfo(server->name, server->port, &hints, out);
}

static void *resolve_in_thread(void *argument)
{
	struct resolution *resolution = argument;

	resolution->error = look_up(&resolution->server, 0, &resolution->found);
	(void)eventfd_write(resolution->done, 1);
	return NULL;
}

/* Any user can take them all, and the resolver would then seem to be down. */
static bool has_free_udp_port(void)
{
	CLEANUP(fd_close) int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct sockaddr_in any = {.sin_family = AF_INET};

	return fd >= 0 && bind(fd, (struct sockaddr *)&any, sizeof(any)) == 0;
}

static struct addrinfo *finish_resolving(struct resolution *resolution, struct patience *patience)
{
	struct addrinfo *found = resolution->error == 0 ? resolution->found : NULL;

	if (!found) {
		patience->local_fault |= resolution->error == EAI_MEMORY || !has_free_udp_port();
		patience_fail(patience, "its name cannot be resolved (%s)",
			      gai_strerror(resolution->error));
	}
	fd_close(&resolution->done);
	free(resolution);
	return found;
}

static struct addrinfo *resolve(const struct server_address *server, struct patience *patience)
{
	struct addrinfo *found = NULL;
	pthread_t thread;

	if (look_up(server, AI_NUMERICHOST, &found) == 0)
		return found;

	struct resolution *resolution = malloc(sizeof(*resolution));

	if (!resolution) {
		patience->local_fault = true;
		return NULL;
	}
	*resolution = (struct resolution){*server, NULL, EAI_MEMORY, eventfd(0, EFD_CLOEXEC)};
	if (resolution->done < 0 ||
	    pthread_create(&thread, NULL, resolve_in_thread, resolution) != 0)
		return finish_resolving(resolution, patience);
	if (patience_await(patience, resolution->done, POLLIN) && pthread_join(thread, NULL) == 0)
		return finish_resolving(resolution, patience);
	patience_fail(patience, "the DNS resolver did not answer in time");
	return NULL;
}

static bool finish_connecting(int fd, struct patience *patience)
{
	int error = 0;
	socklen_t len = sizeof(error);

	if (!patience_await(patience, fd, POLLOUT))
		return patience_fail(patience, "connecting timed out");
	if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &len) != 0)
		return tcp_fail(patience);
	errno = error;
	return error == 0 || tcp_fail(patience);
}

/* A machine without IPv6 may still have IPv4. The same error can mean that no port is free. */
static bool family_is_missing(const struct addrinfo *address)
{
	int error = errno;

	if (address->ai_family != AF_INET6 || error != EADDRNOTAVAIL)
		return address->ai_family == AF_INET6 && error == EAFNOSUPPORT;

	CLEANUP(fd_close) int probe = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	bool missing = probe >= 0 && connect(probe, address->ai_addr, address->ai_addrlen) != 0 &&
		       errno == EADDRNOTAVAIL;

	errno = error;
	return missing;
}

static int connect_to(const struct addrinfo *address, struct patience *patience)
{
	CLEANUP(fd_close)
	int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0 &&
	    (connect(fd, address->ai_addr, address->ai_addrlen) == 0 || errno == EINPROGRESS))
		return finish_connecting(fd, patience) ? fd_take(&fd) : -1;
	if (family_is_missing(address))
		errno = ENETUNREACH;
	tcp_fail(patience);
	return -1;
}

/* Leaves half of the try's time for what comes after, if anything does. */
static void leave_time(struct patience *patience, uint64_t limit_ms, bool more_to_try)
{
	patience->wait_limit_ms = limit_ms;
	if (more_to_try && limit_ms > patience->waited_ms)
		patience->wait_limit_ms -= (limit_ms - patience->waited_ms) / 2;
}

static struct addrinfo *find_addresses(const struct server_address *server,
				       struct patience *patience)
{
	struct server_address last = *server;

	leave_time(patience, patience->wait_limit_ms, server->last_address[0]);

	struct addrinfo *found = resolve(server, patience);

	message_format(last.name, sizeof(last.name), "%s", server->last_address);
	if (!found && last.name[0] && look_up(&last, AI_NUMERICHOST, &found) != 0)
		return NULL;
	return found;
}

int tcp_connect(const struct server_address *server, struct patience *patience,
		char reached[ADDRESS_TEXT_SIZE])
{
	uint64_t limit_ms = patience->wait_limit_ms;
	struct addrinfo *found = find_addresses(server, patience);
	int fd = -1;

	for (const struct addrinfo *address = found; address && fd < 0;
	     address = address->ai_next) {
		leave_time(patience, limit_ms, address->ai_next);
		fd = connect_to(address, patience);
		if (getnameinfo(address->ai_addr, address->ai_addrlen, reached, ADDRESS_TEXT_SIZE,
				NULL, 0, NI_NUMERICHOST) != 0)
			reached[0] = '\0';
	}
	patience->wait_limit_ms = limit_ms;
	if (fd >= 0)
		patience->cause[0] = '\0';
	if (found)
		freeaddrinfo(found);
	return fd;
}
