/* Checks the account's password through the PAM service `stepupctl`. */
#ifndef STEPUP_HELPER_PASSWORD_H
#define STEPUP_HELPER_PASSWORD_H

#include "factors/conv.h"

/* REASON_OK only if the stack asked for the password and accepted it. An empty one never passes. */
MUST_CHECK enum reason password_check(const struct conv *conv, const char *password);

#endif
