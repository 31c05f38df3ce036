/* stepup-helper's operations. Dispatch has checked the caller, and sends the result. */
#ifndef STEPUP_HELPER_OPS_H
#define STEPUP_HELPER_OPS_H

#include "auth/change.h"
#include "helper/job.h"

/* op_module.c */
MUST_CHECK enum reason op_lookup(struct job *job);
MUST_CHECK enum reason op_decide(struct job *job);
MUST_CHECK enum reason op_challenge(struct job *job);
MUST_CHECK enum reason op_split(struct job *job); /* Payload: the string that was typed. */
/* Payload: "TYPE BASE64" of the key, and a time on the boot clock before it signed. */
MUST_CHECK enum reason op_ssh_login(struct job *job);
MUST_CHECK enum reason op_check_proof(struct job *job); /* Payload: a proof of the user's. */

/* op_ticket.c */
MUST_CHECK enum reason op_check(struct job *job);
MUST_CHECK enum reason op_status(struct job *job);
MUST_CHECK enum reason op_verify(struct job *job);
MUST_CHECK enum reason op_run(struct job *job);
MUST_CHECK enum reason op_lock(struct job *job);

/* op_enroll.c. New recovery codes go out as items, one string each. */
MUST_CHECK enum reason op_enroll(struct job *job); /* Payload: the factor's operand. */
MUST_CHECK enum reason op_first_enroll(struct job *job);
MUST_CHECK enum reason op_recovery(struct job *job);
/* Makes an authorized change that may bring new recovery codes, and sends those. */
MUST_CHECK enum reason change_and_send_codes(struct job *job, struct change *change);

/* op_credentials.c */
MUST_CHECK enum reason op_list(struct job *job);
/* Count: the sets of codes that it ended. Items: the active factors that descend from it. */
MUST_CHECK enum reason op_revoke(struct job *job);

#endif
