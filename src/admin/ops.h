/* stepup-admin's operations. Dispatch has checked the caller, and sends the result. */
#ifndef STEPUP_ADMIN_OPS_H
#define STEPUP_ADMIN_OPS_H

#include "helper/job.h"

/* op_users.c */
MUST_CHECK enum reason op_add(struct job *job); /* Payload: a plain credential. */
MUST_CHECK enum reason op_unlock(struct job *job);
MUST_CHECK enum reason op_invite(struct job *job); /* Item: the token, and when it expires. */
/* Only the check of the admin behind root, for a change that stepupctl makes itself. */
MUST_CHECK enum reason op_check_admin(struct job *job);
/* Items: a series of a file's name and a u32, as store_list gives them. */
MUST_CHECK enum reason op_list_store(struct job *job);

/* op_repair.c */
MUST_CHECK enum reason op_reset(struct job *job);
MUST_CHECK enum reason op_adopt(struct job *job);

/* op_import.c. An import consumes what was staged, and its items are import results. */
MUST_CHECK enum reason op_stage(struct job *job);         /* Payload: the next piece. */
MUST_CHECK enum reason op_import(struct job *job);        /* Staged: import entries. */
MUST_CHECK enum reason op_import_bundle(struct job *job); /* Payload: the passphrase. */
MUST_CHECK enum reason op_export(struct job *job);     /* The same. Items: the bundle, in pieces. */
MUST_CHECK enum reason op_fleet_push(struct job *job); /* An import of the local store's own. */

/* op_fleet.c. A payload is a call's name and its request, and the items are the reply, in pieces.
 */
MUST_CHECK enum reason op_fleet_read(struct job *job); /* Credential: one server's number, or 0. */
MUST_CHECK enum reason op_fleet_change(struct job *job);
/*
 * Item, if the machine is joined: its identity without the key, and as u32 the number of its set of
 * rescue codes, how many of those are left, and how many events are queued.
 */
MUST_CHECK enum reason op_fleet_info(struct job *job);

/* op_join.c. A payload is the servers' URLs and a token, which is empty to change only the URLs. */
MUST_CHECK enum reason op_fleet_join(struct job *job); /* Count: the role. Items: of the push. */
/* The user's enrolment as it would be after joining, or with no payload after leaving. */
MUST_CHECK enum reason op_fleet_try(struct job *job);
/* The same as it would be if the user were added to `local`, or taken out of it. */
MUST_CHECK enum reason op_fleet_try_move(struct job *job);
/* Count: 1 if the servers were told. In a dry run, the users whose credentials would be erased. */
MUST_CHECK enum reason op_fleet_leave(struct job *job);

#endif
