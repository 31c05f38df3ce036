/* Checks the account's password through the PAM service `stepupctl`. */
#ifndef STEPUP_HELPER_PASSWORD_H
#define STEPUP_HELPER_PASSWORD_H

#include "helper/job.h"

/* REASON_OK only if the stack asked for the password and accepted it. An empty one never passes. */
MUST_CHECK enum reason password_check(struct job *job, const char *password);

#endif
