#include "systemd.h"

#include "program.h"

#include <unistd.h>

bool systemd_is_running(void)
{
	return access("/run/systemd/system", F_OK) == 0;
}

bool systemctl(const char *verb, const char *unit)
{
	return program_succeeds((const char *const[]){"systemctl", verb, unit, NULL});
}

void systemd_reload_units(const struct changes *changes)
{
	const struct change *change = changes->first;

	while (change &&
	       !(change_is_pending(change) && string_starts(change->path, SYSTEMD_UNIT_DIR)))
		change = change->next;
	if (change && systemd_is_running())
		(void)systemctl("daemon-reload", NULL);
}
