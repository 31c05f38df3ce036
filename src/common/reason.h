/* Why something passed or did not: one word for logs and JSON, and a sentence for people. */
#ifndef STEPUP_COMMON_REASON_H
#define STEPUP_COMMON_REASON_H

#include "base/util.h"

enum reason {
	REASON_SYSTEM_ERROR, /* First, so that a zeroed reason is a failure. */
	REASON_OK,

	/* Passes. */
	REASON_PROVED,
	REASON_TICKET,
	REASON_DEFERRED,

	/* The policy does not ask. */
	REASON_BYPASS,
	REASON_ROOT,
	REASON_OFF,
	REASON_WARN,
	REASON_NOT_COVERED,
	REASON_EXEMPT,
	REASON_TRUSTED_NETWORK,
	REASON_KEY_LOGIN,
	REASON_UNENROLLED_ALLOWED,
	REASON_GRACE,

	/* A proof is needed. */
	REASON_LOGIN,
	REASON_NO_TICKET,
	REASON_BAD_TICKET,
	REASON_EXPIRED,
	REASON_WRONG_FACTOR,

	/* Refusals. */
	REASON_UNKNOWN_USER,
	REASON_NOT_ENROLLED,
	REASON_NO_USABLE_FACTOR,
	REASON_KEY_LOGIN_DENIED,
	REASON_NO_PROOF,
	REASON_CANCELLED,
	REASON_NO_TERMINAL,
	REASON_WRONG_CODE,
	REASON_REUSED_CODE,
	REASON_NOT_A_CODE,
	REASON_THROTTLED,
	REASON_CODES_DISABLED,
	REASON_WRONG_PASSWORD,
	REASON_TIMED_OUT,
	REASON_NO_KEY,
	REASON_KEY_FAILED,
	REASON_WRONG_PIN,
	REASON_BAD_SIGNATURE,
	REASON_NO_PRESENCE,
	REASON_NO_VERIFICATION,
	REASON_POSSIBLE_CLONE,
	REASON_NOT_HARDWARE,
	REASON_NOT_PERMITTED,
	REASON_NO_SUCH_CREDENTIAL,
	REASON_ALREADY_ENROLLED,
	REASON_REVOKED,
	REASON_LAST_FACTOR,
	REASON_TOO_MANY,
	REASON_CONFLICT,
	REASON_BAD_INPUT,

	/* Faults of the system. */
	REASON_BAD_ARGUMENT,
	REASON_BAD_CONFIG,
	REASON_HELPER_FAILED,
	REASON_RECORD_DAMAGED,
	REASON_NAME_MISMATCH,
	REASON_STORE_KEY_LOST,
	REASON_STORE_ERROR,
	REASON_STORE_BUSY,
	REASON_TICKET_NOT_SAVED,

	/* The numbers go to modules that were loaded before an upgrade, so new ones come last. */
	REASON_PROOF_REVOKED,
	REASON_NOT_LOGGED,
	REASON_OUTAGE,
	REASON_HOST_REMOVED,
	REASON_CLIENT_FAILED,
	REASON_RATE_LIMITED,
	REASON_NOT_PUSHED,

	REASON_COUNT
};

const char *reason_name(enum reason reason);
/* Whole sentences: the cause, then the next step. */
const char *reason_text(enum reason reason);
/* True when the machine is at fault and not the person. */
bool reason_is_fault(enum reason reason);
/* True when asking the same question again can help. */
bool reason_is_retryable(enum reason reason);

#endif
