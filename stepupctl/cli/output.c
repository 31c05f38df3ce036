#include "output.h"

#include "base/text.h"
#include "base/wrap.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	ERROR_TEXT_SIZE = 2048
};

static bool incomplete;

void show_error(const char *format, ...)
{
	char raw[ERROR_TEXT_SIZE];
	char escaped[ERROR_TEXT_SIZE] = "stepupctl: ";
	va_list args;

	va_start(args, format);
	(void)vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	/* Keeps stdout and stderr in order when both go to one pipe or log. */
	(void)fflush(stdout);
	text_escape(raw, escaped + strlen(escaped), sizeof(escaped) - strlen(escaped));
	wrap_text(escaped, wrap_columns(STDERR_FILENO));
	(void)fprintf(stderr, "%s\n", escaped);
}

void fprint_text(FILE *out, const char *format, ...)
{
	CLEANUP(secret_free) char *text = NULL;
	va_list args;

	va_start(args, format);
	int len = vasprintf(&text, format, args);
	va_end(args);
	if (len < 0) {
		text = NULL;
		incomplete = true;
		return;
	}
	wrap_text(text, wrap_columns(fileno(out)));
	(void)fprintf(out, "%s\n", text);
}

enum status status_of(enum reason reason)
{
	if (reason == REASON_OK || reason == REASON_PROVED)
		return STATUS_DONE;
	if (reason == REASON_BAD_INPUT)
		return STATUS_USAGE;
	return reason_is_fault(reason) ? STATUS_FAULT : STATUS_REFUSED;
}

enum status fail(const struct invocation *invocation, enum reason reason, const char *format, ...)
{
	char text[ERROR_TEXT_SIZE];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	show_error("%s", text);
	if (invocation->json)
		print_json(json_pack("{s:s, s:o}", "error", reason_name(reason), "message",
				     json_text(text)));
	return status_of(reason) == STATUS_DONE ? STATUS_FAULT : status_of(reason);
}

enum status fail_usage(const struct invocation *invocation, const char *format, ...)
{
	const struct command *command = invocation->command;
	char text[ERROR_TEXT_SIZE / 2];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	return fail(invocation, REASON_BAD_INPUT, "%s See `stepupctl %s%s--help`.", text,
		    command ? command->name : "", command ? " " : "");
}

void print_json(json_t *value)
{
	if (!value || json_dumpf(value, stdout, JSON_PRESERVE_ORDER) != 0 || putchar('\n') == EOF)
		incomplete = true;
	json_decref(value);
}

bool output_failed(void)
{
	return incomplete;
}

json_t *json_text(const char *text)
{
	size_t size = 4 * strlen(text) + 1;
	CLEANUP(string_free) char *escaped = malloc(size);

	return escaped ? json_string(text_escape(text, escaped, size)) : NULL;
}

json_t *json_time(int64_t seconds)
{
	char text[TIME_SIZE];

	return seconds == 0 ? json_null() : json_string(time_format(seconds, text));
}

void json_put(json_t *object, const char *name, json_t *value)
{
	incomplete |= json_object_set_new(object, name, value) != 0;
}

void json_add(json_t *array, json_t *value)
{
	incomplete |= json_array_append_new(array, value) != 0;
}

const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}
