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
