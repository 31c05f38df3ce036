/* One request being answered, and the host that made it. */
#ifndef STEPUP_SERVER_CALL_H
#define STEPUP_SERVER_CALL_H

#include "common/audit.h"
#include "db.h"
#include "server.h"

struct host {
	char name[API_HOST_SIZE];
	enum role role; /* ROLE_NONE for a stranger, and for one that was removed. */
	uint32_t rescue_set;
	int64_t guesses_whole_ms;
};

struct call {
	const struct server *server;
	struct db *db;
	enum api_call name;
	X509 *certificate; /* The one that the client proved to be its own. May be NULL. */
	struct api_message in;
	struct api_message out;
	struct failure failure;

	/* From the database, for this request alone. */
	struct host host;
	int64_t now_ms;
	int64_t seal_key; /* The one for new people. */
};

/* Gives a reason a more exact text than its own, and returns the reason. */
#define call_fail(call, ...) failure_set(&(call)->failure, __VA_ARGS__)

/* An event with what the request says of its user, service, terminal, remote host and actor. */
struct event call_event(const struct call *call, const char *name, enum reason reason);

/* Queues a line for the central log. */
void call_log(struct call *call, const struct event *event);

/* Logs the event and commits. Returns its reason, or REASON_OUTAGE if the outcome is unknown. */
MUST_CHECK enum reason call_commit(struct call *call, const struct event *event);

/* Queues an event of a command's, on the server itself. */
void db_log_command(struct db *db, const char *detail);

#endif
