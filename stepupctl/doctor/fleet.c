/* A joined machine: its connection to the servers, its certificate, its clock and its rescue codes.
 */
#include "doctor.h"

#include "../fleet/health.h"
#include "base/paths.h"
#include "base/text.h"

#include <stdlib.h>
#include <unistd.h>

enum {
	CLOCK_TOLERANCE_S = 15,
	EXPIRY_WARNING_S = 365 * 24 * 60 * 60,
	RESCUE_CODES_FEW = 3,
};

static bool check_client(struct doctor *doctor)
{
	struct account account;

	if (access(CLIENT_FILE, X_OK) != 0)
		doctor_problem(doctor, "fleet_client",
			       string_new(CLIENT_FILE " is missing, so the fleet cannot be asked."),
			       string_new("Reinstall pam_stepup."));
	else if (account_by_name(CLIENT_ACCOUNT, &account) != LOOKUP_FOUND)
		doctor_problem(
			doctor, "fleet_client",
			string_new("There is no account " CLIENT_ACCOUNT
				   ", so the fleet cannot be asked."),
			string_new("Run `useradd --system --shell /usr/sbin/nologin " CLIENT_ACCOUNT
				   "`."));
	else
		return true;
	return false;
}

static void check_servers(struct doctor *doctor, const struct fleet_health *health)
{
	for (size_t i = 0; i < health->info.identity.server_count; i++) {
		const struct server_health *server = &health->servers[i];

		if (server->reason == REASON_HOST_REMOVED)
			doctor_problem(doctor, "fleet_removed",
				       string_new("This host has been removed from its fleet, and "
						  "accepts only rescue codes."),
				       string_new("Run `stepupctl fleet join` with a new token, or "
						  "`stepupctl fleet leave`."));
		else if (server->reason != REASON_OK)
			doctor_problem(
				doctor, "fleet_server", string_new("%s", server->text),
				string_new("Check the network, this machine's clock, and "
					   "`stepup-server doctor` on that server. `stepupctl "
					   "fleet join` changes the list of servers."));
	}
}

static void check_standing(struct doctor *doctor, const struct fleet_health *health)
{
	const char *host = health->info.identity.host;

	if (llabs(health->clock_offset_s) > CLOCK_TOLERANCE_S)
		doctor_problem(doctor, "fleet_clock",
			       string_new("This machine's clock is %lld seconds %s the fleet's.",
					  llabs(health->clock_offset_s),
					  health->clock_offset_s > 0 ? "ahead of" : "behind"),
			       string_new("Synchronise it with NTP, and run `stepup-server doctor` "
					  "on a server."));
	if (health->expires_s - clock_now().wall_s < EXPIRY_WARNING_S)
		doctor_problem(
			doctor, "fleet_certificate",
			string_new(
				"This host's certificate has not been renewed, and expires at %s.",
				time_format(health->expires_s, (char[TIME_SIZE]){0})),
			string_new("Make sure that " FLEET_DIR " can be written, then run "
				   "`stepupctl fleet status`."));
	if (health->guesses_left == 0)
		doctor_problem(
			doctor, "fleet_guesses",
			string_new("Too many wrong codes were tried on this host, so app and "
				   "token codes are disabled here."),
			string_new("Find the cause in `stepupctl audit --event challenge`. Then "
				   "run `stepupctl fleet unlock %s` on an admin host.",
				   host));
}

static void check_outage_plan(struct doctor *doctor, const struct fleet_info *info)
{
	struct options options;

	config_options(&doctor->config, NULL, &options);
	if (options.fleet.outage == OUTAGE_STRICT) {
		doctor_note(
			doctor, "fleet_rescue",
			string_new("With `outage = strict`, only `local` accounts get in while the "
				   "servers are down."),
			string_new("Make sure that one of them can become root."));
	} else if (info->rescue_left <= RESCUE_CODES_FEW) {
		(info->rescue_left == 0 ? doctor_problem : doctor_note)(
			doctor, "fleet_rescue",
			string_new("This host has %u rescue codes left.", info->rescue_left),
			string_new("Run `stepup-server rescue %s --new` on a server, and then "
				   "`stepupctl fleet status` here.",
				   info->identity.host));
	}
}

void check_fleet(struct doctor *doctor)
{
	struct fleet_health health;
	struct result result;

	if (access(FLEET_DIR, F_OK) != 0 || !check_client(doctor))
		return;
	if (fleet_health_read(&health, &result) != REASON_OK) {
		doctor_problem(doctor, "fleet_identity", string_new("%s", result_text(&result)),
			       string_new("Remove this host on an admin host, and run `stepupctl "
					  "fleet join` here with a new token."));
		return;
	}
	check_servers(doctor, &health);
	if (health.role != ROLE_NONE)
		check_standing(doctor, &health);
	check_outage_plan(doctor, &health.info);
}
