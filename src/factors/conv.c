#include "factors/conv.h"

#include <stdarg.h>

bool conv_ask(const struct conv *conv, enum ask ask, char out[ANSWER_SIZE], const char *format, ...)
{
	char prompt[RESULT_TEXT_SIZE];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(prompt, sizeof(prompt), format, args);
	va_end(args);
	return conv->ask(conv, ask, prompt, out);
}

void conv_say(const struct conv *conv, const char *format, ...)
{
	char text[SAY_SIZE];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	conv->say(conv, SAY_TEXT, text);
	explicit_bzero(text, sizeof(text));
}

void conv_say_failure(const struct conv *conv, enum reason reason)
{
	conv->say(conv, SAY_TEXT, failure_text(conv->failure, reason));
	*conv->failure = (struct failure){0};
}
