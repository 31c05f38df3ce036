/* The central log: events that hosts upload after an outage, and reading it. */
#include "base/text.h"
#include "common/log_line.h"
#include "handlers.h"

#include <inttypes.h>

enum {
	UPLOAD_LINES_MAX = 25,
	UPLOAD_ID_LEN = 32,
	PAGE_ROWS = 500,
	SCAN_ROWS = 100000, /* So that a search with few matches still answers in time. */
	ORDER_SLACK_S = 60, /* Events are numbered in nearly the order of their times. */
};

static bool claims_origin(const struct log_line *line)
{
	for (size_t i = 0; i < line->count; i++) {
		if (strcmp(line->fields[i].name, "host") == 0 ||
		    strcmp(line->fields[i].name, "source") == 0)
			return true;
	}
	return false;
}

/* It is marked as the host's own word. One that is malformed is dropped, or it would come again. */
static void take_event(struct call *call, char *text)
{
	char marked[AUDIT_LINE_MAX];
	struct log_line line;

	if (strcspn(text, " ") != UPLOAD_ID_LEN || !text[UPLOAD_ID_LEN])
		return;
	text[UPLOAD_ID_LEN] = '\0';

	const char *event = text + UPLOAD_ID_LEN + 1;

	if (!log_line_parse(event, strlen(event), &line) || claims_origin(&line) ||
	    !string_format(marked, sizeof(marked), "%s host=%s source=host", event,
			   call->host.name))
		return;

	const char *const columns[] = {"event", "user", "actor"};
	char values[ARRAY_LEN(columns)][NAME_SIZE];

	for (size_t i = 0; i < ARRAY_LEN(columns); i++)
		text_escape(log_field(&line, columns[i]), values[i], NAME_SIZE);
	db_queue(
		call->db,
		"INSERT INTO stepup.events (received_s, host, name, person, actor, line, upload_id)"
		" VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING",
		db_number(call->now_ms / 1000), db_text(call->host.name), db_text(values[0]),
		db_text(values[1]), db_text(values[2]), db_text(marked), db_text(text));
	call->out.count++;
}

enum reason on_events(struct call *call)
{
	struct reader lines = growbuf_reader(&call->in.lines);
	char text[AUDIT_LINE_MAX];

	db_begin(call->db);
	for (int count = 0; api_next_line(&lines, text, sizeof(text)); count++) {
		if (count == UPLOAD_LINES_MAX)
			return call_fail(call, REASON_BAD_INPUT,
					 "One upload holds at most %d events.", UPLOAD_LINES_MAX);
		take_event(call, text);
	}
	return db_commit(call->db) ? REASON_OK : REASON_OUTAGE;
}

/* The ids to read are those after `after`, up to `last`. */
static enum reason find_range(struct call *call, int64_t *after, int64_t *last)
{
	uint64_t given = 0;

	if (call->in.after[0] && !number_parse(call->in.after, INT64_MAX / 2, &given))
		return REASON_BAD_INPUT;
	db_queue(call->db,
		 "SELECT (SELECT id FROM stepup.events WHERE received_s >= $1"
		 "  ORDER BY received_s LIMIT 1), (SELECT max(id) FROM stepup.events)",
		 db_number(call->in.since - ORDER_SLACK_S));
	if (!db_run(call->db))
		return REASON_OUTAGE;

	int64_t first = db_get_number(call->db, 0, 0);

	*last = db_get_number(call->db, 0, 1);
	/* The index gives any one of the events of that second. */
	*after = first == 0 ? *last : first - SCAN_ROWS / 2;
	if (call->in.after[0])
		*after = (int64_t)given;
	return REASON_OK;
}

enum reason on_audit(struct call *call)
{
	struct db *db = call->db;
	int64_t after = 0;
	int64_t last = 0;
	enum reason reason = find_range(call, &after, &last);

	if (reason != REASON_OK)
		return reason;
	db_queue(
		db,
		"SELECT id, line FROM stepup.events WHERE id > $1 AND id <= $2 AND received_s >= $3"
		" AND ($4 = '' OR person = $4 OR actor = $4) AND ($5 = '' OR name = lower($5))"
		" ORDER BY id LIMIT $6",
		db_number(after), db_number(after + SCAN_ROWS),
		db_number(call->in.since - ORDER_SLACK_S), db_text(call->in.user),
		db_text(call->in.event), db_number(PAGE_ROWS));
	if (!db_run(db))
		return REASON_OUTAGE;

	int row = 0;

	for (; row < db_rows(db) && call->out.lines.len < API_PAGE_LEN; row++)
		api_add_line(&call->out.lines, "%s", db_get_text(db, row, 1));
	after = row < db_rows(db) || row == PAGE_ROWS ? db_get_number(db, row - 1, 0)
						      : after + SCAN_ROWS;
	if (after < last)
		message_format(call->out.after, sizeof(call->out.after), "%" PRId64, after);
	return REASON_OK;
}
