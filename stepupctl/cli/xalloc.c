#include "xalloc.h"

#include "command.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

void out_of_memory(void)
{
	fputs("stepupctl: Out of memory. Free some, then try again.\n", stderr);
	exit(STATUS_FAULT);
}

void *check_alloc(void *memory)
{
	if (!memory)
		out_of_memory();
	return memory;
}

void *array_grow(void *array, size_t count, size_t size)
{
	/* The capacity is always the next power of two, so it need not be stored. */
	if ((count & (count - 1)) == 0)
		array = check_alloc(reallocarray(array, count ? 2 * count : 1, size));
	memset((char *)array + count * size, 0, size);
	return array;
}

PRINTF_LIKE(1, 0) static char *string_from(const char *format, va_list args)
{
	char *string = NULL;

	return check_alloc(vasprintf(&string, format, args) < 0 ? NULL : string);
}

char *string_new(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	char *string = string_from(format, args);
	va_end(args);
	return string;
}

void string_append(char **string, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	CLEANUP(string_free) char *tail = string_from(format, args);
	va_end(args);
	string_replace(string, string_new("%s%s", *string ? *string : "", tail));
}

void string_replace(char **string, char *other)
{
	free(*string);
	*string = other;
}
