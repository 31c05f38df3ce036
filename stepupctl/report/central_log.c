#include "central_log.h"

#include "../fleet/query.h"
#include "base/text.h"

static bool take_page(void *context, const struct api_message *page)
{
	struct log_reader *reader = context;
	struct reader lines = growbuf_reader(&page->lines);
	char text[AUDIT_LINE_MAX];
	struct log_line line;

	while (!reader->stopped && api_next_line(&lines, text, sizeof(text))) {
		if (!log_line_parse(text, strlen(text), &line))
			reader->damaged++;
		else if (line.time_s >= reader->since_s)
			reader->stopped = !reader->take(reader->context, &line);
	}
	return !reader->stopped;
}

enum reason central_log_read(struct log_reader *reader, const char *user, const char *event,
			     struct result *result)
{
	struct api_message request = {.since = reader->since_s > 0 ? reader->since_s : 0};

	text_escape(user ? user : "", request.user, sizeof(request.user));
	text_escape(event ? event : "", request.event, sizeof(request.event));
	return fleet_list(CALL_AUDIT, &request, take_page, reader, result);
}
