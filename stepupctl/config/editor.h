/* Runs the admin's editor. */
#ifndef STEPUPCTL_CONFIG_EDITOR_H
#define STEPUPCTL_CONFIG_EDITOR_H

#include "base/util.h"

/* A shell command: $SUDO_EDITOR, $VISUAL or $EDITOR, else the system's editor. */
const char *editor_command(void);

/* Waits for it. False if it did not start, or did not exit with 0. */
MUST_CHECK bool editor_run(const char *path);

#endif
