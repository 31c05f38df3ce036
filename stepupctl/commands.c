/* Every command, in the order in which help lists them. */
#include "cli/commands.h"

const struct command *const commands[] = {
	&command_enroll,
	&command_status,
	&command_list,
	&command_revoke,
	&command_recovery,
	&command_verify,
	&command_lock,
	&command_check,
	&command_run,

	/* For root. */
	&command_init,
	&command_setup,
	&command_doctor,
	&command_config,
	&command_invite,
	&command_unlock,
	&command_reset,
	&command_adopt,
	&command_bypass,
	&command_audit,
	&command_report,
	&command_import,
	&command_export,
	&command_fleet,
	NULL,
};
