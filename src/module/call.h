/* One call of one hook: what it knows, what it remembers between hooks, and how it ends. */
#ifndef STEPUP_MODULE_CALL_H
#define STEPUP_MODULE_CALL_H

#include "ipc/client.h"
#include "policy/config.h"
#include "policy/module_args.h"

#include <security/pam_modules.h>

/* What the auth hook left for later ones. Every new attempt starts it afresh. */
struct auth_state {
	bool ran;
	uint32_t uid;
	bool password;      /* The user's own was typed. It was right if a later hook is reached. */
	bool deferred;      /* The account hook is to ask. */
	struct proof proof; /* Its amr is 0 if there is none. */
};

/* What let the person past a hook. Later hooks check that it has not been revoked since. */
struct held_proof {
	struct account user;
	struct proof proof; /* Its amr is 0 if they were not asked. */
};

/* What a hook found, for one that follows at once. No prompt is answered in so short a time. */
struct recent {
	uint64_t until_ms;
	char question[2 * NAME_SIZE + SERVICE_SIZE + 16]; /* All that the findings depend on. */
	bool user_known;
	bool root;
	struct account user;
	struct config config;
	struct decision pass; /* If a ticket passed; otherwise zeroed. */
};

struct watch {
	pam_handle_t *pam;
	struct pam_conv inner; /* The application's own conversation. */
};

/* Kept on the PAM handle. */
struct state {
	struct auth_state auth;
	struct held_proof held;
	struct recent recent;
	struct watch watch;
	bool cleared; /* The account hook's conditions held, under `elevate`. */
	bool may_change_password;
	int tty_lock; /* Held from a proof until its ticket is written. */
	bool logged_config_errors;
	bool told_config_errors;
};

struct call {
	pam_handle_t *pam;
	const char *hook;
	struct module_args args;
	struct state *state;
	bool privileged; /* It runs as root. If not, the helper reads tickets and logs. */
	bool bypassed;
	const char *service;

	/* After call_identify. */
	const char *name; /* As the application gave it. */
	bool user_known;
	bool root;
	struct account user;  /* Whose factor counts. */
	struct config config; /* Lent by the state. */
	struct options options;
	struct enrolment enrolment; /* Once looked up. */

	struct client client;
	struct failure failure; /* The helper's explanation of its last result. */
	bool answered_with_password;
	bool code_pending; /* The helper has an answer that it has not yet accepted or refused. */
};

/* Reads the bypass file and the arguments. REASON_OK, or why the hook must refuse. */
MUST_CHECK enum reason call_begin(struct call *call, pam_handle_t *pam, const char *hook, int argc,
				  const char **argv);
/* Finds out whose factor counts, and under which policy. */
void call_identify(struct call *call);
void call_end(struct call *call);

/* Call it after a prompt or any other wait: what was found before it is not reused. */
void call_forget(const struct call *call);

/* A PAM item that is a string, or "". */
const char *call_item(const struct call *call, int item);

/* Whose quota of audit lines this call uses: NULL, the user, or `scratch` filled in. */
const struct account *call_cause(const struct call *call, struct account *scratch);

/* What the auth hook left, if it was about this user; otherwise zeroes. */
struct auth_state call_auth_state(const struct call *call);

#endif
