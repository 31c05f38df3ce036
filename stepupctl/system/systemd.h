/* Runs systemctl for setup. */
#ifndef STEPUPCTL_SYSTEM_SYSTEMD_H
#define STEPUPCTL_SYSTEM_SYSTEMD_H

#include "changes.h"

/* systemd's own, whatever our prefix is. */
#define SYSTEMD_UNIT_DIR "/etc/systemd/system"

bool systemd_is_running(void);

/* Whether `systemctl VERB UNIT` succeeds. `unit` may be NULL. */
bool systemctl(const char *verb, const char *unit);

/* Has systemd read its units again, if one of them is among the changed files. */
void systemd_reload_units(const struct changes *changes);

#endif
