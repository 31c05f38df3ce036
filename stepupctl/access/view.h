/*
 * The machine as someone at its door finds it: who passes each way in and each way to root, and
 * with what. A view of untouched files is the machine today; one of a plan's is the machine after
 * it. setup, its undo and doctor all judge by this. Needs root.
 */
#ifndef STEPUPCTL_ACCESS_VIEW_H
#define STEPUPCTL_ACCESS_VIEW_H

#include "../pam/apps.h"
#include "../system/login_methods.h"
#include "../system/sshd_draft.h"
#include "policy/config.h"
#include "policy/policy.h"

/* What someone can show. */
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
	bool has_peer_secrets; /* Has a secret for each other module, whatever is on the disk. */
	struct enrolment enrolment;
};

/* The two extremes. */
extern const struct subject subject_with_nothing;
extern const struct subject subject_with_everything;

struct access_result {
	uint32_t sets;      /* Has the bit 1 << SET for each set of WITH_ bits that gets through. */
	enum reason reason; /* Why the module refuses the visitor, or REASON_OK. */
};

void view_free(struct view *view);

/*
 * sshd's settings for that account, or in general for NULL. False if sshd does not say: they are
 * then the most open ones.
 */
bool view_sshd(struct view *view, const struct account *account, struct sshd_settings *out);

/* The account, which must outlive the result, with what it really has. */
struct subject view_subject(struct view *view, const struct account *account,
			    struct login_methods *login);

/* sudo and doas can be set to skip the auth stack: for them `reason` holds even if no set does. */
struct access_result view_access(struct view *view, const char *service,
				 const struct subject *subject);

/* Whether the visitor gets through with no more than `set`. */
bool access_passes_with(struct access_result result, unsigned set);

/* "a key and a code", or "nothing". The caller frees it. */
MUST_CHECK char *with_set_describe(unsigned set);

#endif
