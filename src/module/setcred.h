/* What the setcred hook returns. The module sets no credentials, but must let later lines do so. */
#ifndef STEPUP_MODULE_SETCRED_H
#define STEPUP_MODULE_SETCRED_H

#include <security/pam_modules.h>

int setcred_result(pam_handle_t *pam, int argc, const char **argv);

#endif
