#include "client/patience.h"

#include "base/clock.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>

enum {
	SLICE_MS = 50,
	MARGIN_MS = 250, /* The helper kills this process when the timeout ends. */
};

struct patience patience_start(uint64_t began_ms, uint32_t timeout_ms)
{
	uint32_t usable_ms = timeout_ms > 2 * MARGIN_MS ? timeout_ms - MARGIN_MS : timeout_ms / 2;

	return (struct patience){.began_ms = began_ms, .until_ms = began_ms + usable_ms};
}

void patience_share(struct patience *patience, size_t tries)
{
	uint64_t now_ms = clock_now().boot_ms;
	uint64_t left_ms = now_ms < patience->until_ms ? patience->until_ms - now_ms : 0;

	patience->wait_limit_ms = patience->waited_ms + left_ms / tries;
	patience->cause[0] = '\0';
}

bool patience_await(struct patience *patience, int fd, short events)
{
	for (;;) {
		uint64_t before_ms = clock_now().boot_ms;

		if (before_ms >= patience->until_ms ||
		    patience->waited_ms >= patience->wait_limit_ms)
			return false;

		uint64_t left_ms = patience->until_ms - before_ms;
		uint64_t slice_ms = left_ms < SLICE_MS ? left_ms : SLICE_MS;
		int ready = poll(&(struct pollfd){fd, events, 0}, 1, (int)slice_ms);
		uint64_t took_ms = clock_now().boot_ms - before_ms;

		patience->waited_ms += took_ms < slice_ms ? took_ms : slice_ms;
		if (ready > 0)
			return true;
		if (ready < 0 && errno != EINTR) {
			patience->local_fault = true;
			return false;
		}
	}
}

bool patience_fail(struct patience *patience, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	if (!patience->cause[0])
		(void)vsnprintf(patience->cause, sizeof(patience->cause), format, args);
	va_end(args);
	return false;
}

bool patience_blames_network(const struct patience *patience)
{
	uint64_t lost_ms = clock_now().boot_ms - patience->began_ms - patience->waited_ms;

	return !patience->local_fault && lost_ms < (patience->until_ms - patience->began_ms) / 3;
}
