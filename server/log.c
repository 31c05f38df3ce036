#include "log.h"

#include "base/text.h"

#include <stdarg.h>

enum {
	LINE_SIZE = 1024
};

PRINTF_LIKE(1, 0) static void log_line(const char *format, va_list args)
{
	char raw[LINE_SIZE];
	char escaped[LINE_SIZE];

	(void)vsnprintf(raw, sizeof(raw), format, args);
	(void)fprintf(stderr, "stepup-server: %s\n", text_escape(raw, escaped, sizeof(escaped)));
}

void log_info(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	log_line(format, args);
	va_end(args);
}

bool log_error(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	log_line(format, args);
	va_end(args);
	return false;
}
