#include "polkit.h"

#include "../cli/xalloc.h"
#include "base/paths.h"

#include <string.h>
#include <unistd.h>

#define HEADING "# Written by stepupctl setup, and removed by its --undo.\n"

/* The last two lines let it reach security keys. */
static const char dropin[] = HEADING "[Service]\n"
				     "ReadWritePaths=-" RUN_DIR " -" STORE_DIR " -" AUDIT_DIR "\n"
				     "PrivateDevices=no\n"
				     "DeviceAllow=char-hidraw rw\n";

/* On a joined machine it must also reach the servers. An empty value lifts a restriction. */
static const char network[] = "PrivateNetwork=no\n"
			      "RestrictAddressFamilies=\n"
			      "IPAddressDeny=\n";

static bool needs_network(void)
{
	return access(FLEET_DIR, F_OK) == 0;
}

static bool unit_exists(void)
{
	return access("/usr/lib/systemd/system/" POLKIT_UNIT, F_OK) == 0 ||
	       access("/lib/systemd/system/" POLKIT_UNIT, F_OK) == 0 ||
	       access(SYSTEMD_UNIT_DIR "/" POLKIT_UNIT, F_OK) == 0;
}

bool polkit_is_confined(struct changes *files)
{
	if (!unit_exists())
		return false;

	const struct change *file = changes_open(files, POLKIT_DROPIN);

	return !file || !file->after || !strstr(file->after, "\nReadWritePaths=") ||
	       !strstr(file->after, STORE_DIR) ||
	       (needs_network() && !strstr(file->after, "\nPrivateNetwork="));
}

bool plan_polkit(struct plan *plan)
{
	if (!polkit_is_confined(&plan->changes))
		return true;

	struct change *file = changes_open(&plan->changes, POLKIT_DROPIN);

	if (!file)
		return plan_cannot_read(plan, POLKIT_DROPIN);
	if (file->after && !string_starts(file->after, HEADING))
		return plan_refuse(
			plan,
			string_new(POLKIT_DROPIN
				   " already exists, and does not let polkit write to " STORE_DIR
				   ". Rename it, then try again."));
	string_replace(&file->after, string_new("%s%s", dropin, needs_network() ? network : ""));
	return true;
}

void plan_polkit_undo(struct plan *plan)
{
	struct change *file = changes_open(&plan->changes, POLKIT_DROPIN);

	if (file && file->after && string_starts(file->after, HEADING))
		string_free(&file->after);
}
