/* What sshd puts in the PAM environment, and the proof that has to cross it. */
#ifndef STEPUP_MODULE_SSHD_H
#define STEPUP_MODULE_SSHD_H

#include "module/call.h"

enum {
	ADDRESS_SIZE = 64
};

/* The methods that sshd has accepted so far. Only the session hook sees the last one. */
struct sshd_methods {
	bool any;
	bool key;
	bool interactive; /* Password or keyboard-interactive: the auth stack ran, and passed. */
	char hardware_key[ANSWER_SIZE]; /* "TYPE BASE64" of an sk- key among them, or empty. */
};

bool sshd_is_caller(const struct call *call);
/* Whether this is sshd outside its keyboard-interactive child, where no prompt is answered. */
bool sshd_cannot_ask(const struct call *call);
void sshd_methods(const struct call *call, struct sshd_methods *out);

/* The client's address. For another application it is PAM_RHOST, which counts only if numeric. */
void sshd_client_address(const struct call *call, char out[ADDRESS_SIZE]);

/* Logs a refused code in the words that fail2ban's sshd filter looks for. Only under sshd. */
void sshd_log_failure(const struct call *call);

/* sshd runs auth and account in a child that exits, and keeps only its PAM environment. */
MUST_CHECK bool sshd_hand_over(const struct call *call, const struct proof *proof);
/* Removes it, valid or not, before the user's shell can inherit it. */
MUST_CHECK bool sshd_take_over(const struct call *call, struct proof *out);

/* On the boot clock, a moment before sshd checked any key of this connection. */
uint64_t sshd_connected_ms(void);

#endif
