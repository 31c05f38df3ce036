/* What is asked of the helper and what it answers. docs/formats.md gives the bytes. */
#ifndef STEPUP_IPC_PROTOCOL_H
#define STEPUP_IPC_PROTOCOL_H

#include "base/account.h"
#include "common/failure.h"
#include "common/prompt.h"
#include "policy/policy.h"

#define DURATION_NONE UINT32_MAX

enum {
	RHOST_SIZE = 256,
	AGENT_SIZE = 108,
};

/* The tables in helper/main.c and admin/main.c say who may ask for which. New ones go last. */
enum op {
	/* For the module. */
	OP_LOOKUP,
	OP_DECIDE,
	OP_CHALLENGE,
	OP_SPLIT,
	OP_SSH_LOGIN,
	OP_FIRST_ENROLL,
	/* For stepupctl. */
	OP_CHECK,
	OP_STATUS,
	OP_VERIFY,
	OP_RUN,
	OP_LOCK,
	OP_LIST,
	OP_ENROLL,
	OP_REVOKE,
	OP_RECOVERY,
	/* For stepupctl, from stepup-admin. */
	OP_ADD,
	OP_UNLOCK,
	OP_RESET,
	OP_ADOPT,
	OP_INVITE,
	OP_STAGE,
	OP_IMPORT,
	OP_IMPORT_BUNDLE,
	OP_EXPORT,
	OP_CHECK_ADMIN,
	/* For the module. */
	OP_CHECK_PROOF,
	/* For stepupctl, from stepup-admin. */
	OP_LIST_STORE,
	OP_FLEET_INFO,
	OP_FLEET_READ,
	OP_FLEET_CHANGE,
	OP_FLEET_TRY,
	OP_FLEET_JOIN,
	OP_FLEET_LEAVE,
	OP_FLEET_PUSH,
	OP_FLEET_TRY_MOVE,
	OP_COUNT
};

enum {
	REQUEST_RETRY = 1 << 0,            /* Ask up to three times. */
	REQUEST_START_GRACE = 1 << 1,      /* OP_LOOKUP: this counts as first sight. */
	REQUEST_ELEVATE = 1 << 2,          /* OP_DECIDE: tickets count. */
	REQUEST_REMOTE = 1 << 3,           /* The person is not at this machine. */
	REQUEST_STRIP_ONLY = 1 << 4,       /* OP_SPLIT: no proof is owed, and none results. */
	REQUEST_PASSWORD_CHECKED = 1 << 5, /* OP_FIRST_ENROLL: the PAM stack has accepted it. */
	REQUEST_FORCE = 1 << 6, /* OP_REVOKE: even the last factor. OP_RESET: the history too. */
	REQUEST_DRY_RUN = 1 << 7,
	REQUEST_TRY_SECRETS = 1 << 8, /* OP_LOOKUP: a secret that does not open is a fault. */
	REQUEST_PUSH = 1 << 9, /* OP_FLEET_TRY and OP_FLEET_JOIN: with the local credentials. */
};

struct request {
	enum op op;
	uint32_t flags;
	bool old_sender; /* It can read only put_result_head. */
	/* These four are believed only from root. */
	struct account user; /* Whom it is about. With no name: the caller. */
	uint32_t actor;      /* The person behind root: who ran sudo, or the real uid. */
	char tty[TTY_SIZE];
	char rhost[RHOST_SIZE];

	char service[SERVICE_SIZE];
	char agent[AGENT_SIZE]; /* SSH_AUTH_SOCK. */
	uint32_t duration_s;    /* A lower max_age, or how long an invitation lasts. */
	unsigned factors;       /* A narrower set. */
	enum kind kind;
	uint32_t credential;
	char label[LABEL_SIZE];
	struct reader payload; /* The operation's own bytes. Points into the sender's memory. */
};

struct result {
	enum reason reason;
	char text[RESULT_TEXT_SIZE]; /* If not empty, says it better than the reason's own text. */
	bool changed;
	uint32_t count; /* Tickets dropped, credentials revoked, or the password's length. */
	struct proof proof;
	struct enrolment enrolment;
	struct decision decision;
};

/* An item of OP_LIST and OP_REVOKE. */
struct listing {
	uint32_t id;
	enum kind kind;
	char label[LABEL_SIZE];
	int64_t created_s;
	int64_t last_used_s; /* 0: never. */
	int64_t revoked_s;   /* 0: it is active. */
	uint32_t origin;     /* The credential that authorized it; 0 for none. */
};

/* Whether stepup-admin serves it, and not the helper. */
bool op_is_admin(enum op op);

/* A request about the caller that narrows nothing. */
struct request request_for(enum op op);

void put_request(struct writer *w, const struct request *request);
void get_request(struct reader *r, struct request *request);
void put_result_head(struct writer *w, const struct result *result);
void put_result(struct writer *w, const struct result *result);
void get_result(struct reader *r, struct result *result);
void put_listing(struct writer *w, const struct listing *listing);
void get_listing(struct reader *r, struct listing *listing);

/* What to tell the person. */
const char *result_text(const struct result *result);

#endif
