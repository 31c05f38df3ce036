/*
 * Linked into everything that `make check-sanitize` builds. The helper has no environment to take
 * ASAN_OPTIONS from, and no stderr to report on.
 */
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define EXPORTED __attribute__((visibility("default"), used))

/* gcc's UBSan ignores log_path beside ASan, so it is built to trap, and ASan reports the trap. */
EXPORTED const char *__asan_default_options(void)
{
	return "handle_sigill=1:verify_asan_link_order=0:allocator_may_return_null=1:"
	       "include_if_exists=/etc/sanitizer.options";
}

/* The leak check stops the process with ptrace, which fails under strace. */
static bool is_traced(void)
{
	FILE *status = fopen("/proc/self/status", "re");
	char line[256];
	bool free_to_stop = false;

	while (status && fgets(line, sizeof(line), status))
		free_to_stop |= strcmp(line, "TracerPid:\t0\n") == 0;
	if (status)
		fclose(status);
	return !free_to_stop;
}

/* sudo, sshd and the other applications have their own leaks, and stepupctl cannot be traced. */
EXPORTED int __lsan_is_turned_off(void)
{
	static const char *const checked[] = {"stepup-", "pam-app", "test_"};

	/* The helper kills it as it ends, which would break off the check and leave a report. */
	if (strcmp(program_invocation_short_name, "stepup-client") == 0)
		return true;
	for (size_t i = 0; i < sizeof(checked) / sizeof(checked[0]); i++) {
		if (strncmp(program_invocation_short_name, checked[i], strlen(checked[i])) == 0)
			return is_traced();
	}
	return true;
}
