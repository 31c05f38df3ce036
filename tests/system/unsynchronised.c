/* Preloaded into stepupctl: a machine of its own, whose clock is as far off as $CLOCK_ERROR_US. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/timex.h>

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
int adjtimex(struct timex *clock)
{
	const char *error = getenv("CLOCK_ERROR_US");

	clock->maxerror = error ? strtol(error, NULL, 10) : 0;
	return TIME_OK;
}

int stat(const char *restrict path, struct stat *restrict st)
{
	int result = fstatat(AT_FDCWD, path, st, 0);

	if (strcmp(path, "/proc/self/ns/pid") == 0)
		st->st_ino = 0xeffffffcU;
	return result;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
