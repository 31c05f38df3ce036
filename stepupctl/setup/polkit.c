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

/*
 * On a joined machine it must also reach the servers. getaddrinfo uses netlink. The service keeps
 * the capabilities and system calls with which the helper starts and kills stepup-client.
 */
static const char network[] = "PrivateNetwork=no\n"
			      "RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK\n"
			      "IPAddressDeny=\n";

static bool needs_network(void)
{
	return access(FLEET_DIR, F_OK) == 0;
}

/* An empty list of families allows them all. */
static bool allows_network(const char *text)
{
	return strstr(text, "\nPrivateNetwork=no\n") &&
	       (strstr(text, "\nRestrictAddressFamilies=\n") ||
		strstr(text, "\nRestrictAddressFamilies=AF_UNIX AF_INET"));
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
	       !strstr(file->after, STORE_DIR) || (needs_network() && !allows_network(file->after));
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
				   "%s. Rename it, then try again.",
				   needs_network() ? " and reach the fleet's servers" : ""));
	string_replace(&file->after, string_new("%s%s", dropin, needs_network() ? network : ""));
	return true;
}

void plan_polkit_undo(struct plan *plan)
{
	struct change *file = changes_open(&plan->changes, POLKIT_DROPIN);

	if (file && file->after && string_starts(file->after, HEADING))
		string_free(&file->after);
}
