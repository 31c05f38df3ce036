/* The commands, by the file that defines each. */
#ifndef STEPUPCTL_CLI_COMMANDS_H
#define STEPUPCTL_CLI_COMMANDS_H

#include "command.h"

/* commands/enroll.c */
extern const struct command command_enroll, command_recovery;
/* commands/credentials.c */
extern const struct command command_list, command_revoke;
/* commands/ticket.c */
extern const struct command command_status, command_verify, command_lock, command_check,
	command_run;
/* setup/init.c, setup/command.c and doctor/command.c */
extern const struct command command_init, command_setup, command_doctor;
/* commands/users.c */
extern const struct command command_invite, command_unlock, command_reset, command_adopt;
/* config/command.c, commands/bypass.c, report/audit.c and report/report.c */
extern const struct command command_config, command_bypass, command_audit, command_report;
/* import/import.c, import/export.c */
extern const struct command command_import, command_export;
/* fleet/command.c */
extern const struct command command_fleet;

#endif
