/* The checks behind `stepupctl doctor`. They need root, and change nothing of ours. */
#ifndef STEPUPCTL_DOCTOR_DOCTOR_H
#define STEPUPCTL_DOCTOR_DOCTOR_H

#include "../access/lockout.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../setup/hazards.h"

struct exam {
	struct config config;
	struct changes files; /* Only read. */
	struct view view;     /* Of those. */
	struct admins admins;
	json_t *sudoers; /* May be NULL. */
	struct hazard *findings;
	size_t finding_count;
	json_t *messages; /* Those of the findings, as keys. */
};

/* Both take over strings from string_new, and drop a finding that is already there. */
void exam_problem(struct exam *exam, const char *id, char *message, char *fix);
void exam_note(struct exam *exam, const char *id, char *message, char *fix);

/* The host of that name if any of its services runs the module, else NULL. */
const struct host *exam_protected(struct exam *exam, const char *name);

/* Judges one service's stack as `host` would use it. */
void check_service(struct exam *exam, const struct host *host, const char *service);

void check_files(struct exam *exam);
void check_store(struct exam *exam);
void check_config(struct exam *exam);
void check_bypass(struct exam *exam);
void check_rollback(struct exam *exam);
void check_clock(struct exam *exam);
void check_stacks(struct exam *exam);
void check_sudoers(struct exam *exam);
void check_sshd(struct exam *exam);
void check_daemons(struct exam *exam);
void check_admins(struct exam *exam);

#endif
