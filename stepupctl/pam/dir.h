/* Finds PAM files where libpam does, and gives their text as the pending changes would leave it. */
#ifndef STEPUPCTL_PAM_DIR_H
#define STEPUPCTL_PAM_DIR_H

#include "../system/changes.h"
#include "apps.h"

/* libpam's own, whatever our prefix is. */
#define PAM_DIR        "/etc/pam.d"
#define PAM_VENDOR_DIR "/usr/lib/pam.d"

/* A service's file or an included one, valid until its entry changes. Failure sets errno. */
MUST_CHECK bool pam_dir_find(struct changes *changes, const char *name, struct source *out);

struct includes pam_dir_includes(struct changes *changes);

/* False, with errno set, if the service has no readable file. */
MUST_CHECK bool pam_dir_stack(struct changes *changes, const char *service, enum rule_type type,
			      struct stack *out);

/*
 * Whether the application's main service has a PAM file, and whether any of its rules passes the
 * test.
 */
bool app_is_installed(struct changes *changes, const struct app *app);
bool service_has_rule(struct changes *changes, const char *service, rule_test *test);
bool app_has_rule(struct changes *changes, const struct app *app, rule_test *test);

struct services {
	struct dirent **entries;
	size_t count;
};

/* The names in PAM_DIR, in order, without the hidden ones. Failure sets errno. */
MUST_CHECK bool pam_dir_list(struct services *out);
/* The services of both directories, each once, without backup copies. Ignores errors. */
void pam_dir_list_services(struct services *out);
void services_free(struct services *services);

#endif
