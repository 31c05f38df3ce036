/* The checks behind `stepupctl doctor`. They need root, and change nothing of ours. */
#ifndef STEPUPCTL_DOCTOR_DOCTOR_H
#define STEPUPCTL_DOCTOR_DOCTOR_H

#include "../access/lockout.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../setup/hazards.h"

struct doctor {
	struct config config;
	struct changes files; /* Only read. */
	struct view view;     /* Of those. */
	struct admins admins;
	json_t *sudoers; /* May be NULL. */
	struct finding *findings;
	size_t finding_count;
	json_t *messages; /* Those of the findings, as keys. */
};

/* Both take over strings from string_new, and drop a finding that is already there. */
void doctor_problem(struct doctor *doctor, const char *id, char *message, char *fix);
void doctor_note(struct doctor *doctor, const char *id, char *message, char *fix);

/* The application of that name if any of its services runs the module, else NULL. */
const struct app *doctor_protected(struct doctor *doctor, const char *name);

/* Checks one service's stack as `app` would use it. */
void check_service(struct doctor *doctor, const struct app *app, const char *service);

void check_files(struct doctor *doctor);
void check_fleet(struct doctor *doctor);
void check_store(struct doctor *doctor);
void check_config(struct doctor *doctor);
void check_bypass(struct doctor *doctor);
void check_rollback(struct doctor *doctor);
void check_clock(struct doctor *doctor);
void check_stacks(struct doctor *doctor);
void check_sudoers(struct doctor *doctor);
void check_sshd(struct doctor *doctor);
void check_daemons(struct doctor *doctor);
void check_admins(struct doctor *doctor);

#endif
