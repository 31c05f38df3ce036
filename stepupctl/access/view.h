/*
 * Simulates each login and each way to root: who passes, and with what. A view of the files on disk
 * shows the machine today, and a view of a plan's files shows it after the change. setup, its undo
 * and doctor all use this. Needs root.
 */
#ifndef STEPUPCTL_ACCESS_VIEW_H
#define STEPUPCTL_ACCESS_VIEW_H

#include "../pam/apps.h"
#include "../system/login_methods.h"
#include "../system/sshd_draft.h"
#include "policy/config.h"
#include "policy/policy.h"

/* What someone can authenticate with. */
enum {
	WITH_KEY = 1 << 0, /* An SSH key. */
	WITH_PASSWORD = 1 << 1,
	WITH_CODE = 1 << 2, /* Any of this module's factors. */
	WITH_PEER = 1 << 3, /* Another module's second factor. */
	WITH_ALL = (1 << 4) - 1,
};

/* Set the first two, and leave the rest zeroed. */
struct view {
	struct changes *files;
	const struct config *config; /* NULL: the module asks everyone. The store is not read. */

	bool has_asked_sshd;
	bool knows_sshd;
	struct sshd_draft draft;
	struct sshd_settings sshd;
};

struct subject {
	const struct account *account; /* NULL: no one in particular, enrolled and not root. */
	unsigned holds;
	bool has_peer_secrets; /* Assume a secret for every other MFA module. */
	struct enrolment enrolment;
};

/* A stranger, and an enrolled user who has every credential. */
extern const struct subject subject_with_nothing;
extern const struct subject subject_with_everything;

struct access_result {
	uint32_t sets;      /* Has the bit 1 << SET for each set of WITH_ bits that gets through. */
	enum reason reason; /* Why the module refuses the subject, or REASON_OK. */
};

void view_free(struct view *view);

/*
 * sshd's settings for that account, or in general for NULL. False if sshd cannot be asked: `out` is
 * then the most permissive settings.
 */
bool view_sshd(struct view *view, const struct account *account, struct sshd_settings *out);

/* The account, which must outlive the result, with the credentials that it really has. */
struct subject view_subject(struct view *view, const struct account *account,
			    struct login_methods *login);

/* sudo and doas can be set to skip the auth stack: for them `reason` holds even if no set does. */
struct access_result view_access(struct view *view, const char *service,
				 const struct subject *subject);

/* Whether the subject passes with no more than `set`. */
bool access_passes_with(struct access_result result, unsigned set);

/* "a key and a code", or "nothing". The caller frees it. */
MUST_CHECK char *with_set_describe(unsigned set);

#endif
