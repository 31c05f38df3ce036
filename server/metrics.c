#include "metrics.h"

#include "connections.h"
#include "heartbeat.h"

#include <inttypes.h>

static const uint64_t bounds_ms[] = {2, 5, 10, 25, 100, 500, 2000};

static struct {
	uint64_t requests[CALL_COUNT][REASON_COUNT];
	uint64_t within[ARRAY_LEN(bounds_ms)];
	uint64_t count;
	uint64_t sum_ms;
} counts;

void metrics_count(enum api_call call, enum reason reason, uint64_t took_ms)
{
	counts.requests[call][reason]++;
	counts.count++;
	counts.sum_ms += took_ms;
	for (size_t i = 0; i < ARRAY_LEN(bounds_ms); i++)
		counts.within[i] += took_ms <= bounds_ms[i];
}

static void describe(struct evbuffer *out, const char *name, const char *type, const char *help)
{
	evbuffer_add_printf(out, "# HELP stepup_%s %s\n# TYPE stepup_%s %s\n", name, help, name,
			    type);
}

static void write_value(struct evbuffer *out, const char *name, const char *type, const char *help,
			uint64_t value)
{
	describe(out, name, type, help);
	evbuffer_add_printf(out, "stepup_%s %" PRIu64 "\n", name, value);
}

static void write_requests(struct evbuffer *out)
{
	describe(out, "requests_total", "counter", "Requests, by call and by the reply's reason.");
	for (enum api_call call = 0; call < CALL_COUNT; call++) {
		for (enum reason reason = 0; reason < REASON_COUNT; reason++) {
			if (counts.requests[call][reason] > 0)
				evbuffer_add_printf(
					out,
					"stepup_requests_total{call=\"%s\",reason=\"%s\"} %" PRIu64
					"\n",
					api_call_name(call), reason_name(reason),
					counts.requests[call][reason]);
		}
	}
}

static void write_durations(struct evbuffer *out)
{
	describe(out, "request_seconds", "histogram", "Time from a request to its reply.");
	for (size_t i = 0; i < ARRAY_LEN(bounds_ms); i++)
		evbuffer_add_printf(out, "stepup_request_seconds_bucket{le=\"%g\"} %" PRIu64 "\n",
				    (double)bounds_ms[i] / 1000, counts.within[i]);
	evbuffer_add_printf(out,
			    "stepup_request_seconds_bucket{le=\"+Inf\"} %" PRIu64 "\n"
			    "stepup_request_seconds_sum %.3f\n"
			    "stepup_request_seconds_count %" PRIu64 "\n",
			    counts.count, (double)counts.sum_ms / 1000, counts.count);
}

void metrics_write(struct evbuffer *out)
{
	struct pulse pulse;

	heartbeat_read(&pulse);
	write_value(out, "ready", "gauge", "1 while this server can answer.", !pulse.problem[0]);
	write_value(out, "connections", "gauge", "Open connections.", connections_open());
	write_value(out, "connections_dropped_total", "counter",
		    "Connections closed for being slow or idle, or to make room.",
		    connections_dropped());
	write_requests(out);
	write_durations(out);
}
