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
	bool imported;           /* Something in it is here now, or was. */
};

struct import_item {
	struct input *input;
	unsigned line; /* 0 for the file as a whole. */
	size_t position;
	char *user; /* NULL if it concerns no one in particular. */
	enum outcome outcome;
	enum kind kind;       /* KIND_NONE if it is not about one credential. */
	unsigned codes;       /* How many, for a set of them. */
	struct growbuf entry; /* Encoded, until the helper has answered. */
	char *message;        /* Whole sentences, never with a secret. Not escaped. */
};

/* Starts zeroed. Running out of memory is sticky, and checked once at the end. */
struct import_list {
	struct import_item *items;
	size_t count;
	size_t capacity;
	struct input *inputs;
	struct input *last_input;
	bool failed;
};

/* Where a parser is. */
struct location {
	struct import_list *list;
	struct input *input;
	unsigned line;
	const char *user;
};

void import_list_free(struct import_list *list);

/* The list owns the result, which is NULL without memory. */
struct input *import_list_add_input(struct import_list *list, const char *path, const char *owner);

/* Adds an offer, unless the file has no say over this user: then it says so, and is false. */
bool item_add_credential(const struct location *at, const struct plain_credential *plain,
			 uint64_t counter_if_new);
bool item_add_token(const struct location *at, const struct oath_token *token, const char *label,
		    uint64_t counter_if_new);
/* For the offer just added: what to say about it if it comes in. */
PRINTF_LIKE(2, 3) void item_set_remark(const struct location *at, const char *format, ...);
/* Returns false, for a parser to pass on. */
PRINTF_LIKE(3, 4)
bool item_report(const struct location *at, enum outcome outcome, const char *format, ...);

/* Records the helper's answer, and wipes the offer. `message` may be NULL. */
void item_set_outcome(struct import_list *list, struct import_item *item, enum outcome outcome,
		      const char *message);
void item_set_user(struct import_list *list, struct import_item *item, const char *user);

/* Drops what concerns other users. Their files are still needed. */
void import_list_keep_user(struct import_list *list, const char *user);

/* Groups them by user, keeping the order within each. Those without a user come first. */
void import_list_sort(struct import_list *list);
/* How many, from `start` on, are about the same user. */
size_t import_list_user_span(const struct import_list *list, size_t start);

#endif
