/* The items of an import: each credential, and each problem or note to report. */
#ifndef STEPUPCTL_IMPORT_ITEMS_H
#define STEPUPCTL_IMPORT_ITEMS_H

#include "base/growbuf.h"
#include "transfer/import_entry.h"
#include "transfer/import_result.h"

enum {
	MESSAGE_SIZE = 512
};

/* A file that is read: whose it is, and whether it can be deleted afterwards. */
struct input {
	struct input *next;
	char *path;
	char *owner;             /* The only user whom it may name. NULL for root's central file. */
	bool only_if_unenrolled; /* A user could have written it, and root has not named one. */
	bool still_needed;       /* It holds something that was not imported, or has another use. */
	bool imported;           /* Something in it is, or once was, in the store. */
};

struct import_item {
	struct input *input;
	unsigned line; /* 0 for the file as a whole. */
	size_t position;
	char *user; /* NULL if it concerns no one in particular. */
	enum outcome outcome;
	enum kind kind;       /* KIND_NONE if it is not about one credential. */
	unsigned codes;       /* How many, for a set of them. */
	struct growbuf entry; /* An encoded import_entry, until the helper has answered. */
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

/* Adds a credential. If the file may not name this user, reports that and returns false. */
bool item_add_credential(const struct location *at, const struct plain_credential *plain,
			 uint64_t counter_if_new);
bool item_add_token(const struct location *at, const struct oath_token *token, const char *label,
		    uint64_t counter_if_new);
/* For the credential just added: the message to show if it is imported. */
PRINTF_LIKE(2, 3) void item_set_remark(const struct location *at, const char *format, ...);
/* Returns false, for a parser to pass on. */
PRINTF_LIKE(3, 4)
bool item_report(const struct location *at, enum outcome outcome, const char *format, ...);

/* Records the helper's answer, and wipes the entry. `message` may be NULL. */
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
