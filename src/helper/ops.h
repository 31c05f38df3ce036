/* The operations. Dispatch has checked the caller's authority, and sends the result. */
#ifndef STEPUP_HELPER_OPS_H
#define STEPUP_HELPER_OPS_H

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
MUST_CHECK enum reason op_enroll(struct job *job); /* Payload: the factor's own. */
MUST_CHECK enum reason op_first_enroll(struct job *job);
MUST_CHECK enum reason op_add(struct job *job); /* Payload: a draft. */
MUST_CHECK enum reason op_recovery(struct job *job);

/* op_manage.c */
MUST_CHECK enum reason op_list(struct job *job);
/* Count: the sets of codes that it ended. Items: the active factors that descend from it. */
MUST_CHECK enum reason op_revoke(struct job *job);
MUST_CHECK enum reason op_unlock(struct job *job);
MUST_CHECK enum reason op_invite(struct job *job); /* Item: the token, and when it expires. */
/* Only the check of the admin behind root, for a change that stepupctl makes itself. */
MUST_CHECK enum reason op_check_admin(struct job *job);

/* op_repair.c */
MUST_CHECK enum reason op_reset(struct job *job);
MUST_CHECK enum reason op_adopt(struct job *job);

/* op_import.c. An import consumes what was staged, and its items are receipts. */
MUST_CHECK enum reason op_stage(struct job *job);         /* Payload: the next piece. */
MUST_CHECK enum reason op_import(struct job *job);        /* Staged: offers. */
MUST_CHECK enum reason op_import_bundle(struct job *job); /* Payload: the passphrase. */
MUST_CHECK enum reason op_export(struct job *job); /* The same. Items: the bundle, in pieces. */

#endif
