/* Makes one change to one user's record, in memory. The caller holds that user's lock. */
#ifndef STEPUP_AUTH_CHANGE_H
#define STEPUP_AUTH_CHANGE_H

#include "auth/env.h"
#include "common/failure.h"
#include "credential/record.h"

enum authorized_by {
	AUTHORIZED_BY_NOTHING,
	AUTHORIZED_BY_ROOT,
	AUTHORIZED_BY_PASSWORD,
	AUTHORIZED_BY_INVITATION,
	AUTHORIZED_BY_FACTOR,
	AUTHORIZED_BY_COUNT
};

/* What was shown, before the lock was taken, to be allowed a change. */
struct authorization {
	enum authorized_by by;
	/* Timed at when it was given or its ticket was seen. For root, the admin's if any. */
	struct proof proof;
	unsigned held; /* Unless 0: the factors that the record had, none of which was enough. */
	uint8_t invitation[DIGEST_LEN]; /* The hash of the token. */
	uint8_t grant[DIGEST_LEN];      /* In a fleet: what the server gave for the proof. */
};

enum change_type {
	CHANGE_ENROLL,
	CHANGE_ADD, /* A secret that root was given. A revoked one stays revoked. */
	CHANGE_RECOVERY,
	CHANGE_REVOKE,
	CHANGE_UNLOCK,
	CHANGE_INVITE,
	CHANGE_TYPE_COUNT
};

/* Declare one with CLEANUP(change_wipe). */
struct change {
	enum change_type type;
	struct authorization authorization;
	struct plain_credential factor;       /* ENROLL and ADD. */
	struct plain_credential recovery_set; /* RECOVERY, and with a first factor. */
	uint32_t credential;                  /* REVOKE. */
	bool force;                           /* REVOKE: even the last factor. */
	uint8_t invitation[DIGEST_LEN];       /* INVITE: the hash of the token. */
	int64_t invited_until_s;
};

/* What must be saved. */
enum change_effect {
	CHANGED_NOTHING,
	CHANGED_COUNTERS,
	CHANGED_BY_REVOKING,
	CHANGED_RECORD,
};

struct change_result {
	enum change_effect effect;
	enum kind kind; /* The credential that it is about, also after some refusals. */
	uint32_t credential;
	uint32_t count; /* REVOKE: the sets of codes that it ended. UNLOCK: the wrong codes. */
	bool took_recovery_set;
};

void change_wipe(struct change *change);

/* Prompts take time, so this checks that what authorized a change has not ended meanwhile. */
MUST_CHECK bool authorization_holds(const struct auth_env *env,
				    const struct authorization *authorization,
				    const struct record *record);

MUST_CHECK bool invitation_matches(const struct auth_env *env, const struct record *record,
				   const uint8_t hash[DIGEST_LEN]);

/* The factor that CHANGE_REVOKE would revoke, which may be revoked already, or why it would not. */
MUST_CHECK enum reason change_find_revocable(const struct record *record, uint32_t id, bool force,
					     struct credential **out);

/* A result that says only what the change is about. */
struct change_result change_subject(const struct change *change);

/* Checks the authorization too. After any result but REASON_OK, the record must not be saved. */
MUST_CHECK enum reason change_apply(const struct auth_env *env, struct record *record,
				    const struct change *change, struct change_result *out,
				    struct failure *failure);

#endif
