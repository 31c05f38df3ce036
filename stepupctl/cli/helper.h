/* Sends requests to stepup-helper or stepup-admin. Each is started once, at its first use. */
#ifndef STEPUPCTL_CLI_HELPER_H
#define STEPUPCTL_CLI_HELPER_H

#include "command.h"
#include "ipc/client.h"
#include "sudo_user.h"

#define FLAG_USER                                                                                  \
	{                                                                                          \
		"user", "NAME", "act on this user (root only)"                                     \
	}

/* Receives the items that an operation returns. */
struct receiver {
	bool (*item)(void *context, struct reader *item);
	void *context;
};

/* A request about the caller, with the sudo user and the SSH agent filled in. */
struct request helper_request(enum op op);

/* Makes the request about `name`, or about the caller if it is NULL. Reports a failure itself. */
MUST_CHECK enum status helper_choose_user(const struct invocation *invocation, const char *name,
					  struct request *request);

/* `receiver` may be NULL. Returns result->reason. */
enum reason helper_call(const struct request *request, const struct receiver *receiver,
			struct result *result);

/* As helper_call, but reports anything other than REASON_OK as the command's failure. */
MUST_CHECK enum status helper_run(const struct invocation *invocation,
				  const struct request *request, const struct receiver *receiver,
				  struct result *result);

/*
 * For root: the admin who became root must have a ticket or give a second factor. Reports a failure
 * itself.
 */
MUST_CHECK enum status helper_check_admin(const struct invocation *invocation);

/* For root: visits the files in the store's directory of users. `uid` is UID_NONE but for records.
 */
MUST_CHECK enum reason helper_list_store(void (*visit)(void *context, const char *file, uid_t uid),
					 void *context, struct result *result);

void helper_stop(void);

#endif
