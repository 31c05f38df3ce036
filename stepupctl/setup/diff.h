/* Shows a change as a unified diff. */
#ifndef STEPUPCTL_SETUP_DIFF_H
#define STEPUPCTL_SETUP_DIFF_H

#include "base/util.h"

/* A NULL text is a missing file. What is not printable is escaped. Equal texts write nothing. */
void diff_write(FILE *out, const char *path, const char *before, const char *after);

#endif
