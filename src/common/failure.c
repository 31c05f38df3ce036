#include "common/failure.h"

#include <stdarg.h>
#include <string.h>

enum reason failure_set(struct failure *failure, enum reason reason, const char *format, ...)
{
	char text[RESULT_TEXT_SIZE] = "";
	va_list args;

	va_start(args, format);
	(void)vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	if (failure->reason != reason)
		failure->note[0] = '\0';
	failure->reason = reason;
	memcpy(failure->text, text, sizeof(text));
	return reason;
}

const char *failure_text(const struct failure *failure, enum reason reason)
{
	return failure->reason == reason && failure->text[0] ? failure->text : reason_text(reason);
}

const char *failure_note(const struct failure *failure, enum reason reason)
{
	return failure->reason == reason ? failure->note : "";
}
