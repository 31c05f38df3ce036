/* Every path that the programs use. The Makefile supplies the prefixes; none comes from outside. */
#ifndef STEPUP_BASE_PATHS_H
#define STEPUP_BASE_PATHS_H

#define CONFIG_DIR        SYSCONFDIR "/stepup"
#define CONFIG_FILE       CONFIG_DIR "/stepup.conf"
#define CONFIG_DROPIN_DIR CONFIG_DIR "/conf.d"
#define BYPASS_FILE       CONFIG_DIR "/disabled"

#define RUN_DIR         RUNSTATEDIR "/stepup"
#define RUN_KEY_FILE    RUN_DIR "/key"
#define RUN_TICKETS_DIR RUN_DIR "/tickets"

#define STORE_DIR       LOCALSTATEDIR "/lib/stepup"
#define STORE_KEY_FILE  STORE_DIR "/key"
#define STORE_USERS_DIR STORE_DIR "/users"
#define STORE_NAMES_DIR STORE_DIR "/names"

#define FLEET_DIR STORE_DIR "/fleet" /* It exists while the machine is joined. */

#define AUDIT_DIR  LOCALSTATEDIR "/log/stepup"
#define AUDIT_FILE AUDIT_DIR "/audit.log"

#define HELPER_FILE LIBEXECDIR "/stepup/stepup-helper"
#define ADMIN_FILE  LIBEXECDIR "/stepup/stepup-admin"
#define CLIENT_FILE LIBEXECDIR "/stepup/stepup-client"
#define EXTRAS_FILE LIBEXECDIR "/stepup/extras.so"
#define MODULE_FILE PAMDIR "/pam_stepup.so"

/* What stepup-client runs as. */
#define CLIENT_ACCOUNT "stepup-client"

/* The PAM service through which the helper checks a password, and the issuer of its tickets. */
#define OWN_SERVICE "stepupctl"

#endif
