/* The API's calls. Dispatch has checked the host's role, and completes the reply. See docs/api.md.
 */
#ifndef STEPUP_SERVER_HANDLERS_H
#define STEPUP_SERVER_HANDLERS_H

#include "call.h"

/* on_proof.c */
MUST_CHECK enum reason on_lookup(struct call *call);
MUST_CHECK enum reason on_challenge(struct call *call);
MUST_CHECK enum reason on_verify(struct call *call);

/* on_change.c */
MUST_CHECK enum reason on_invitation(struct call *call);
MUST_CHECK enum reason on_change(struct call *call);
MUST_CHECK enum reason on_reset(struct call *call);
MUST_CHECK enum reason on_rename(struct call *call);

/* on_transfer.c */
MUST_CHECK enum reason on_import(struct call *call);
MUST_CHECK enum reason on_export(struct call *call);
MUST_CHECK enum reason on_people(struct call *call);

/* on_host.c */
MUST_CHECK enum reason on_join(struct call *call);
MUST_CHECK enum reason on_status(struct call *call);
MUST_CHECK enum reason on_leave(struct call *call);
MUST_CHECK enum reason on_rescue(struct call *call);
MUST_CHECK enum reason on_hosts(struct call *call);
MUST_CHECK enum reason on_token(struct call *call);
MUST_CHECK enum reason on_remove(struct call *call);
MUST_CHECK enum reason on_unlock_host(struct call *call);

/* on_log.c */
MUST_CHECK enum reason on_events(struct call *call);
MUST_CHECK enum reason on_audit(struct call *call);

#endif
