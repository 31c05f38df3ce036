/* Prompts and messages, at the terminal if there is one, else on stdin and stderr. */
#ifndef STEPUPCTL_CLI_TERMINAL_H
#define STEPUPCTL_CLI_TERMINAL_H

#include "ipc/protocol.h"

bool terminal_exists(void);

/* Stops prompts from reading stdin. With no terminal, they then get no answer. */
void terminal_leave_stdin(void);

/* Reads one line. False on Ctrl-C and at the end of input. Wipe `out`. */
MUST_CHECK bool terminal_ask(enum ask ask, const char *prompt, char out[ANSWER_SIZE]);

/* Asks `question` and "[y/N]". False with no terminal. */
MUST_CHECK bool terminal_confirm(const char *question);

/* `text` must already be safe to show. */
void terminal_say(enum say say, const char *text);

#endif
