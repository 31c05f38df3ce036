/* The admin behind root, through sudo, su, pkexec or run0, shows a ticket before root's changes. */
#ifndef STEPUP_HELPER_ADMIN_CHECK_H
#define STEPUP_HELPER_ADMIN_CHECK_H

#include "helper/job.h"

/* Checks job->actor's ticket, or asks them for a factor. Once for each caller. */
MUST_CHECK enum reason admin_check(struct job *job);

/* False if the proof that admin_check saw has been revoked since. Hold no lock on the store. */
MUST_CHECK bool admin_proof_holds(struct job *job);

#endif
