#include "fleet/queue.h"

#include "api/api.h"
#include "base/file.h"
#include "base/text.h"
#include "fleet/membership.h"

#include <inttypes.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
	ID_TEXT_LEN = 32
};

struct listing {
	struct dirent **entries;
	size_t count;
};

static void listing_free(struct listing *listing)
{
	while (listing->count > 0)
		free(listing->entries[--listing->count]);
	free((void *)listing->entries);
}

static int is_event(const struct dirent *entry)
{
	return strlen(entry->d_name) == ID_TEXT_LEN && entry->d_name[0] != '.';
}

/* Oldest first, because a name starts with the time. */
static struct listing list_events(int dir)
{
	struct dirent **entries = NULL;
	int count = dir < 0 ? 0 : scandirat(dir, ".", &entries, is_event, alphasort);

	return count > 0 ? (struct listing){entries, (size_t)count} : (struct listing){entries, 0};
}

size_t queue_length(void)
{
	CLEANUP(fd_close) int dir = fleet_dir_open("queue", false);
	CLEANUP(listing_free) struct listing listing = list_events(dir);

	return listing.count;
}

static void put_event(int dir, const struct event *event)
{
	char line[AUDIT_LINE_MAX];
	char name[ID_TEXT_LEN + 1];
	struct timespec now = {0};
	uint64_t random = 0;

	if (clock_gettime(CLOCK_REALTIME, &now) != 0 || !random_fill(&random, sizeof(random)))
		return;
	audit_format(event, now.tv_sec, line);
	message_format(name, sizeof(name), "%016" PRIx64 "%016" PRIx64,
		       (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec, random);
	if (!file_put(dir, name, line, strlen(line), 0600, event->allowed ? FILE_SYNC : 0))
		return;
}

void queue_add(const struct event *event)
{
	CLEANUP(fd_close) int dir = fleet_dir_open("queue", true);
	size_t limit = event->allowed ? QUEUE_MAX : QUEUE_REFUSALS_MAX;
	size_t length = queue_length();

	if (dir >= 0 && length + 1 < limit)
		put_event(dir, event);
	else if (dir >= 0 && length < limit)
		put_event(dir, &(struct event){.name = "suppressed",
					       .reason = REASON_TOO_MANY,
					       .detail = "the rest are in this host's own log"});
}

bool queue_peek(struct growbuf *lines)
{
	CLEANUP(fd_close) int dir = fleet_dir_open("queue", false);
	CLEANUP(listing_free) struct listing listing = list_events(dir);

	for (size_t i = 0; i < listing.count && i < QUEUE_BATCH_MAX; i++) {
		const char *name = listing.entries[i]->d_name;
		char line[AUDIT_LINE_MAX - ID_TEXT_LEN - 1] = "";
		size_t len = 0;

		/* One that a power cut has damaged must not hold up the rest. */
		if (file_read_into(dir, name, line, sizeof(line) - 1, &len) && len > 0 &&
		    text_is_printable(line))
			api_add_line(lines, "%s %s", name, line);
		else
			unlinkat(dir, name, 0);
	}
	return lines->len > 0 && !lines->failed;
}

void queue_remove(const struct growbuf *lines)
{
	CLEANUP(fd_close) int dir = fleet_dir_open("queue", false);
	struct reader r = growbuf_reader(lines);
	char line[AUDIT_LINE_MAX];

	while (dir >= 0 && api_next_line(&r, line, sizeof(line))) {
		line[ID_TEXT_LEN] = '\0';
		unlinkat(dir, line, 0);
	}
}
