/* Whether SELinux would keep a confined service, such as sshd, from checking a code. */
#ifndef STEPUPCTL_SYSTEM_SELINUX_H
#define STEPUPCTL_SYSTEM_SELINUX_H

#include "base/paths.h"
#include "base/util.h"

#define SELINUX_FIX                                                                                \
	"Run `" LIBEXECDIR                                                                         \
	"/stepup/selinux-policy load`, or `make install-selinux` if you installed from source."

/* If it is enforcing and one of our files lacks its label, a sentence to free. Else NULL. */
MUST_CHECK char *selinux_problem(void);

/* The same for stepup-client alone, which selinux_problem covers only after joining a fleet. */
MUST_CHECK char *selinux_client_problem(void);

#endif
