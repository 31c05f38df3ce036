/* The audit log and its rotated files, in the order in which they were written. */
#ifndef STEPUPCTL_REPORT_LOG_FILES_H
#define STEPUPCTL_REPORT_LOG_FILES_H

#include "base/util.h"

#include <limits.h>
#include <sys/stat.h>

enum log_naming {
	LOG_NUMBERED, /* audit.log.2, with or without .gz */
	LOG_DATED,    /* audit.log-20300131, likewise */
	LOG_CURRENT,
	LOG_FOREIGN, /* Begins with audit.log, but is none of these. */
};

struct log_file {
	char name[NAME_MAX + 1];
	enum log_naming naming;
	struct stat st; /* When it was listed. */
};

struct log_files {
	struct log_file *list;
	size_t count;
};

/* Oldest first, with the foreign ones at the end. Failure sets errno. */
MUST_CHECK bool log_files_list(int dir, struct log_files *out);
void log_files_free(struct log_files *files);

#endif
