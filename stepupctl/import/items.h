/* What an import found: each credential, and each thing that a person should hear about. */
#ifndef STEPUPCTL_IMPORT_ITEMS_H
#define STEPUPCTL_IMPORT_ITEMS_H

#include "base/growbuf.h"
#include "transfer/import_entry.h"
#include "transfer/import_result.h"

enum {
	MESSAGE_SIZE = 512
};

/* Whose input a file is, and what may become of it. */
struct input {
	struct input *next;
	char *path;
	char *owner;             /* The only user whom it may name. NULL for root's central file. */
	bool only_if_unenrolled; /* A user could have written it, and root has not named one. */
	bool still_needed;       /* It holds something that did not come in, or has another use. */
	bool taken;              /* Something in it is here now, or was. */
};

struct finding {
	struct input *input;
	unsigned line; /* 0 for the file as a whole. */
	size_t position;
	char *user; /* NULL if it concerns no one in particular. */
	enum outcome outcome;
	enum kind kind;       /* KIND_NONE if it is not about one credential. */
	unsigned codes;       /* How many, for a set of them. */
	struct growbuf offer; /* Encoded, until the helper has answered. */
	char *message;        /* Whole sentences, never with a secret. Not escaped. */
};

/* Starts zeroed. Running out of memory is sticky, and checked once at the end. */
struct findings {
	struct finding *items;
	size_t count;
	size_t room;
	struct input *inputs;
	struct input *last_input;
	bool failed;
};

/* Where a parser is. */
struct place {
	struct findings *findings;
	struct input *input;
	unsigned line;
	const char *user;
};

void findings_free(struct findings *findings);

/* The list owns the result, which is NULL without memory. */
struct input *findings_add_input(struct findings *findings, const char *path, const char *owner);

/* Adds an offer, unless the file has no say over this user: then it says so, and is false. */
bool found_draft(const struct place *at, const struct plain_credential *draft,
		 uint64_t counter_if_new);
bool found_token(const struct place *at, const struct oath_token *token, const char *label,
		 uint64_t counter_if_new);
/* For the offer just added: what to say about it if it comes in. */
PRINTF_LIKE(2, 3) void found_remark(const struct place *at, const char *format, ...);
/* Returns false, for a parser to pass on. */
PRINTF_LIKE(3, 4) bool found(const struct place *at, enum outcome outcome, const char *format, ...);

/* Records the helper's answer, and wipes the offer. `message` may be NULL. */
void finding_settle(struct findings *findings, struct finding *finding, enum outcome outcome,
		    const char *message);
void finding_rename(struct findings *findings, struct finding *finding, const char *user);

/* Drops what concerns other users. Their files are still needed. */
void findings_keep_user(struct findings *findings, const char *user);

/* Groups them by user, keeping the order within each. Those without a user come first. */
void findings_sort(struct findings *findings);
/* How many, from `start` on, are about the same user. */
size_t findings_run(const struct findings *findings, size_t start);

#endif
