/* One user's credentials in memory, and the record file's form. No I/O. */
#ifndef STEPUP_CREDENTIAL_RECORD_H
#define STEPUP_CREDENTIAL_RECORD_H

#include "base/account.h"
#include "base/digest.h"
#include "common/reason.h"
#include "credential/plain.h"
#include "credential/spent_codes.h"
#include "credential/throttle.h"
#include "credential/wrong_codes.h"

enum {
	ACTIVE_MAX = 32, /* Not counting sets of recovery codes. */
	ACTIVE_SETS_MAX = 4,
	HISTORY_MAX = 512, /* Revoked ones included. */
	SEALED_MAX = SECRET_MAX + 28,
	RECORD_MAX = 256 * 1024,
};

struct credential {
	uint32_t id;
	enum kind kind;
	char label[LABEL_SIZE];
	int64_t created_s;
	int64_t revoked_s;               /* 0 while it is active. */
	uint8_t fingerprint[DIGEST_LEN]; /* Outlives revocation, so that no import revives it. */
	uint8_t origin[DIGEST_LEN];      /* The fingerprint of what authorized it, or zeroes. */
	uint8_t data[CREDENTIAL_DATA_MAX];
	size_t data_len;
	uint8_t sealed[SEALED_MAX]; /* The encrypted secret, if it has one. */
	size_t sealed_len;

	/* While it is active, the counter file has the last word on these two. */
	uint64_t counter;
	int64_t last_used_s;
	bool active_on_disk;   /* In the record file. */
	bool revoked_in_place; /* In the counter file, which a full disk does not stop. */
};

/* Starts zeroed. Pointers to credentials last until the next record_append. */
struct record {
	uint32_t uid;
	char name[NAME_SIZE];
	int64_t first_seen_s;
	int64_t invited_until_s; /* 0: no invitation. */
	uint8_t invitation[DIGEST_LEN];
	struct credential *credentials;
	size_t count;
	bool on_disk;

	/* From the counter file. */
	uint64_t sequence;
	bool had_credentials; /* So a record file that is missing has been lost. */
	uint8_t cancelled_invitation[DIGEST_LEN];
	struct boot_time locked; /* No proof from then or earlier counts. */
	struct throttle throttle;
	struct wrong_codes wrong_codes;
	struct spent_codes spent_codes;
};

void record_free(struct record *record);

/* A zeroed credential at the end. NULL when out of memory or at HISTORY_MAX. */
MUST_CHECK struct credential *record_append(struct record *record);

bool credential_is_active(const struct credential *credential);
/* Revoked in memory, and still active in the record file. */
bool credential_is_newly_revoked(const struct credential *credential);
/* A set of recovery codes, and not a factor of its own. */
bool credential_is_recovery(const struct credential *credential);
/* Keeps its history and drops the rest. */
void credential_revoke(struct credential *credential, int64_t wall_s);

struct credential *record_find(const struct record *record, uint32_t id);
/* The active credential with this fingerprint, else a revoked one, else NULL. */
struct credential *record_find_fingerprint(const struct record *record,
					   const uint8_t fingerprint[DIGEST_LEN]);
/* The active sets of recovery codes, or the other active credentials. */
size_t record_count_active(const struct record *record, bool recovery);
bool record_is_enrolled(const struct record *record);
bool record_is_invited(const struct record *record, int64_t wall_s);
void record_revoke_recovery(struct record *record, int64_t wall_s);
/* Revokes everything, and forgets the invitation and the wrong codes. */
void record_reset(struct record *record, int64_t wall_s);

/* Whether a proof of this boot still counts: nothing that covers it has been revoked or locked. */
bool record_honours(const struct record *record, const struct proof *proof,
		    const uint8_t boot_id[BOOT_ID_LEN]);

/* Sets out[i] for each credential that `ancestor` authorized, directly or through others. */
void record_descendants(const struct record *record, const struct credential *ancestor,
			bool out[HISTORY_MAX]);
/* Revokes a factor, and every set of recovery codes that descends from it. */
void record_revoke_factor(struct record *record, struct credential *factor, int64_t wall_s);

void record_encode(const struct record *record, struct writer *w);
/* REASON_OK, REASON_RECORD_DAMAGED, or REASON_SYSTEM_ERROR. Free `out` in any case. */
MUST_CHECK enum reason record_decode(const void *data, size_t len, struct record *out);

#endif
