/* What sudo does not tell a module. Only for the log: the caller chooses sudo's arguments. */
#ifndef STEPUP_MODULE_SUDO_H
#define STEPUP_MODULE_SUDO_H

#include "base/util.h"

/* Whether this process has sudo's -n among its options, so that any prompt would fail. */
bool sudo_is_non_interactive(void);

#endif
