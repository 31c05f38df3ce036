/* Runs one of the system's own programs and collects what it prints. */
#ifndef STEPUPCTL_SYSTEM_PROGRAM_H
#define STEPUPCTL_SYSTEM_PROGRAM_H

#include "base/file.h"

struct program_result {
	bool succeeded;
	struct growbuf output;
	struct growbuf errors;
};

/*
 * Looks for argv[0] in the system's directories, never in $PATH, and runs it with no input and a
 * fixed environment. False if it could not be run; errno is then ENOENT if it is not installed.
 */
MUST_CHECK bool program_run(const char *const argv[], struct program_result *out);
void program_result_free(struct program_result *result);

bool program_exists(const char *name);

/* Whether it ran and exited with 0. */
bool program_succeeds(const char *const argv[]);

#endif
