/* Why the module ignores a bypass file. */
#ifndef STEPUPCTL_SYSTEM_BYPASS_FILE_H
#define STEPUPCTL_SYSTEM_BYPASS_FILE_H

/* For the state BYPASS_INVALID: the cause, to follow "is ignored: ". */
const char *bypass_file_problem(void);

#endif
