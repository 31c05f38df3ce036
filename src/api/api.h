/* The fleet's API: its calls and roles, and the one message that they all use. See docs/api.md. */
#ifndef STEPUP_API_API_H
#define STEPUP_API_API_H

#include "base/growbuf.h"
#include "base/process.h"
#include "factors/factor.h"

#define API_PREFIX "/v1/"
#define API_PORT   "7443"

enum {
	API_REQUEST_MAX = 128 * 1024, /* As JSON. */
	API_REPLY_MAX = 1024 * 1024,
	API_PAGE_LEN = 64 * 1024, /* A list is cut once it is this long. */
	API_ID_LEN = 16,
	API_CURSOR_LEN = 3 * 8 + DIGEST_LEN,
	API_HOST_SIZE = 254,
	API_TEXT_SIZE = 256,
	ADDRESS_TEXT_SIZE = 64,
};

/* Each may do all that the one before it may. */
enum role {
	ROLE_NONE,
	ROLE_MEMBER,
	ROLE_ENROLL,
	ROLE_ADMIN,
	ROLE_COUNT
};

enum api_call {
	CALL_JOIN,
	CALL_STATUS,
	CALL_LEAVE,
	CALL_RESCUE,
	CALL_EVENTS,
	CALL_LOOKUP,
	CALL_CHALLENGE,
	CALL_VERIFY,
	CALL_INVITATION,
	CALL_CHANGE,
	CALL_RESET,
	CALL_RENAME,
	CALL_IMPORT,
	CALL_EXPORT,
	CALL_PEOPLE,
	CALL_AUDIT,
	CALL_HOSTS,
	CALL_TOKEN,
	CALL_REMOVE,
	CALL_UNLOCK_HOST,
	CALL_COUNT
};

/* A call uses a few of these, and leaves the rest zeroed. Declare one with CLEANUP(api_free). */
struct api_message {
	/* Any request. */
	uint8_t request[API_ID_LEN]; /* The same when it is sent again, so that it is done once. */
	uint8_t cursor[API_CURSOR_LEN]; /* From the last reply. */
	char user[NAME_SIZE];
	char actor[NAME_SIZE];
	char service[API_TEXT_SIZE];
	char tty[API_TEXT_SIZE];
	char rhost[API_TEXT_SIZE];
	bool dry_run;
	bool force;

	/* Any reply. */
	unsigned reason;
	char message[RESULT_TEXT_SIZE];
	int64_t time;
	unsigned role;
	uint32_t lease_ms;
	struct growbuf revoked; /* Credentials' ids, since the cursor. */
	bool revoked_unknown;   /* That list is not whole. */
	uint32_t rescue_id;
	struct growbuf certificate;
	bool changed;
	uint32_t count;

	/* A person. */
	struct growbuf record; /* See public_record.h. */
	uint32_t failures;
	uint32_t guesses_left;
	uint32_t ruled_out;
	bool invitation_required;
	bool forgotten;
	bool start_grace;

	/* A proof. */
	char code[CODE_SIZE];
	uint8_t nonce[DIGEST_LEN];
	struct growbuf evidence;
	unsigned kind;
	uint32_t credential;
	uint32_t factors;
	bool needs_pin;
	bool optional;
	bool keeps_notice;
	uint32_t amr;
	struct growbuf wrong_codes;

	/* A change. */
	unsigned change; /* An enum change_type, plus one. */
	unsigned new_kind;
	uint32_t target;
	unsigned authorized_by;
	uint8_t grant[DIGEST_LEN];
	uint32_t held;
	uint8_t invitation[DIGEST_LEN];
	uint32_t duration_s;
	struct growbuf factor;
	struct growbuf recovery_set;
	bool took_recovery_set;
	char old_name[NAME_SIZE];

	/* Hosts. */
	char host[API_HOST_SIZE];
	unsigned new_role;
	uint8_t token[API_ID_LEN];
	struct growbuf public_key;
	int64_t expires;

	/* Lists. */
	char after[NAME_SIZE]; /* In a reply: what to send for the next page, if there is one. */
	int64_t since;
	char event[API_TEXT_SIZE];
	uint32_t bundle_version;
	struct growbuf lines; /* Each ends with a newline. */
	struct growbuf entries;
};

void api_free(struct api_message *message);

const char *api_call_name(enum api_call call);
enum api_call api_call_parse(const char *name); /* CALL_COUNT if unknown. */
const char *role_name(enum role role);
enum role role_parse(const char *name); /* ROLE_NONE if unknown. */

/* Lower-case letters, digits, dots, hyphens and underscores, starting with one of the first two. */
MUST_CHECK bool host_name_is_valid(const char *name);

/* The same, after putting it in lower case. */
MUST_CHECK bool host_name_normalize(char *name);

/* Appends a line, and takes one off a reader. False after the last, or at one that is too long. */
PRINTF_LIKE(2, 3) void api_add_line(struct growbuf *lines, const char *format, ...);
MUST_CHECK bool api_next_line(struct reader *lines, char *out, size_t size);

/* The bounded form in which messages pass between the helper and stepup-client. */
void api_encode(const struct api_message *message, struct writer *w);
/* Appends that form as a blob. */
void api_append_nested(const struct api_message *message, struct growbuf *out);
/* Takes all the rest of `r`. `out` starts zeroed. */
void api_decode(struct reader *r, struct api_message *out);

#endif
