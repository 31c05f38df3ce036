/* Finds the code for a kind of credential, from the table in common/kind.h. */
#ifndef STEPUP_AUTH_REGISTRY_H
#define STEPUP_AUTH_REGISTRY_H

#include "factors/factor.h"

/* NULL for KIND_NONE, and for a LOADED kind if its code cannot be loaded. */
const struct factor *factor_of(enum kind kind);

/*
 * The code for a LOADED kind. Each program links one of two definitions: helper/loader.c opens
 * extras.so, and auth/linked_factors.c has the code linked in.
 */
const struct factor *factor_load(enum kind kind);

#endif
