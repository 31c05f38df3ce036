#include "common/audit_quota.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/paths.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#define QUOTAS "log-quota"

static const struct {
	const char *name;
	uint32_t burst;
	uint32_t interval_s; /* After the burst, one line in this time. */
} rates[EVENT_GROUP_COUNT] = {
	[EVENT_ROUTINE] = {"checks and refusals", 200, 30},
	[EVENT_PASS] = {"passes", 20000, 1},
	[EVENT_ATTEMPT] = {"attempts", 1000, 10},
	[EVENT_CHANGE] = {"changes", 200, 60},
};

/*
 * One account's file, mapped by everyone who writes a line for it. There is no lock, because the
 * account could stop its sudo while that held one.
 */
struct quota {
	struct {
		_Atomic uint32_t full_at_s; /* When the whole burst is available again. */
		_Atomic uint32_t suppressed;
	} groups[EVENT_GROUP_COUNT];
};

const char *event_group_name(enum event_group group)
{
	return rates[group].name;
}

static void quota_unmap(struct quota **quota)
{
	if (*quota)
		munmap(*quota, sizeof(**quota));
}

static int quotas_open(bool create)
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, create);

	return run < 0 ? -1 : dir_open_trusted(run, QUOTAS, create);
}

static bool take_line(struct quota *quota, enum event_group group)
{
	const uint32_t now_s = (uint32_t)(clock_now().boot_ms / 1000);
	const uint32_t span_s = rates[group].burst * rates[group].interval_s;
	uint32_t full_at_s = atomic_load(&quota->groups[group].full_at_s);
	uint32_t next_s = 0;

	do {
		/* A time too far ahead is left from another boot. */
		bool current = full_at_s > now_s && full_at_s - now_s <= 2 * span_s;

		next_s = (current ? full_at_s : now_s) + rates[group].interval_s;
		if (next_s - now_s > span_s)
			return false;
	} while (
		!atomic_compare_exchange_weak(&quota->groups[group].full_at_s, &full_at_s, next_s));
	return true;
}

static bool take_suppressed(struct quota *quota, struct suppressed *out)
{
	bool any = false;

	for (enum event_group group = 0; group < EVENT_GROUP_COUNT; group++) {
		uint32_t count = atomic_exchange(&quota->groups[group].suppressed, 0);

		out->counts[group] = count > 0 ? count - 1 : 0;
		any |= out->counts[group] > 0;
	}
	return any;
}

bool quota_take(uid_t uid, enum event_group group, struct suppressed *out)
{
	CLEANUP(fd_close) int dir = quotas_open(true);
	char name[16];

	message_format(name, sizeof(name), "%u", (unsigned)uid);

	CLEANUP(quota_unmap) struct quota *quota = file_map_shared(dir, name, sizeof(*quota));

	*out = (struct suppressed){0};
	if (!quota)
		return true;
	if (!take_line(quota, group)) {
		/* The first is reported at once, so that the log shows where the gap begins. */
		out->counts[group] = atomic_fetch_add(&quota->groups[group].suppressed, 1) == 0;
		return false;
	}
	(void)take_suppressed(quota, out);
	return true;
}

void quota_drain(void (*report)(uid_t uid, const struct suppressed *suppressed))
{
	CLEANUP(fd_close) int dir = quotas_open(false);
	CLEANUP(dir_close) DIR *list = dir < 0 ? NULL : dir_list(dir);

	for (const struct dirent *entry = NULL; list && (entry = readdir(list));) {
		CLEANUP(quota_unmap) struct quota *quota = NULL;
		struct suppressed suppressed;
		uint64_t uid = 0;

		if (number_parse(entry->d_name, UINT32_MAX, &uid))
			quota = file_map_shared(dir, entry->d_name, sizeof(*quota));
		if (quota && take_suppressed(quota, &suppressed))
			report((uid_t)uid, &suppressed);
	}
}
