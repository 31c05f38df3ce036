#include "base/util.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

void fd_close(int *fd)
{
	int saved = errno;

	if (*fd >= 0)
		close(*fd);
	*fd = -1;
	errno = saved;
}

void dir_close(DIR **dir)
{
	int saved = errno;

	if (*dir)
		closedir(*dir);
	*dir = NULL;
	errno = saved;
}

void string_free(char **string)
{
	free(*string);
	*string = NULL;
}

void secret_free(char **string)
{
	if (*string)
		explicit_bzero(*string, strlen(*string));
	string_free(string);
}

int fd_take(int *fd)
{
	int taken = *fd;

	*fd = -1;
	return taken;
}

bool fd_leave_stdio(int *fd)
{
	if (*fd >= 0 && *fd <= STDERR_FILENO) {
		CLEANUP(fd_close) int low = *fd;

		*fd = fcntl(low, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	}
	return *fd >= 0;
}

bool string_copy(char *out, size_t size, const char *string)
{
	size_t len = strnlen(string, size - 1);
	bool whole = string[len] == '\0';

	memmove(out, string, len);
	out[len] = '\0';
	return whole;
}

bool string_format(char *out, size_t size, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	int len = vsnprintf(out, size, format, args);
	va_end(args);
	return len >= 0 && (size_t)len < size;
}

void message_format(char *out, size_t size, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	(void)vsnprintf(out, size, format, args);
	va_end(args);
}

void message_append(char *out, size_t size, const char *format, ...)
{
	size_t used = strnlen(out, size - 1);
	va_list args;

	va_start(args, format);
	(void)vsnprintf(out + used, size - used, format, args);
	va_end(args);
}

bool string_starts(const char *string, const char *prefix)
{
	return strncmp(string, prefix, strlen(prefix)) == 0;
}

bool string_ends(const char *string, const char *suffix)
{
	size_t len = strlen(string);
	size_t suffix_len = strlen(suffix);

	return len >= suffix_len && strcmp(string + len - suffix_len, suffix) == 0;
}

bool bytes_are_zero(const void *bytes, size_t len)
{
	uint8_t any = 0;

	for (size_t i = 0; i < len; i++)
		any |= ((const uint8_t *)bytes)[i];
	return any == 0;
}

bool random_fill(void *out, size_t len)
{
	for (size_t done = 0; done < len;) {
		ssize_t got = getrandom((uint8_t *)out + done, len - done, 0);

		if (got < 0 && errno != EINTR)
			return false;
		if (got > 0)
			done += (size_t)got;
	}
	return true;
}
