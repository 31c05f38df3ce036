#include "call.h"

struct event call_event(const struct call *call, const char *name, enum reason reason)
{
	const struct api_message *in = &call->in;

	return (struct event){
		.name = name,
		.user = in->user,
		.service = in->service,
		.allowed = reason == REASON_OK || reason == REASON_PROVED,
		.reason = reason,
		.tty = in->tty,
		.rhost = in->rhost,
		.actor = in->actor,
	};
}

static void log_event(struct db *db, const char *host, int64_t now_s, const struct event *event)
{
	char line[AUDIT_LINE_MAX];

	audit_format(event, now_s, line);
	if (*host)
		message_append(line, sizeof(line), " host=%s", host);
	db_queue(db,
		 "INSERT INTO stepup.events (received_s, host, name, person, actor, line)"
		 " VALUES ($1, $2, $3, $4, $5, $6)",
		 db_number(now_s), db_text(host), db_text(event->name),
		 db_text(event->user ? event->user : ""), db_text(event->actor ? event->actor : ""),
		 db_text(line));
}

void call_log(struct call *call, const struct event *event)
{
	log_event(call->db, call->host.name, call->now_ms / 1000, event);
}

enum reason call_commit(struct call *call, const struct event *event)
{
	call_log(call, event);
	return db_commit(call->db) ? event->reason : REASON_OUTAGE;
}

void db_log_command(struct db *db, const char *detail)
{
	log_event(db, "", clock_now().wall_s,
		  &(struct event){.name = "fleet",
				  .service = "stepup-server",
				  .allowed = true,
				  .reason = REASON_OK,
				  .detail = detail});
}
