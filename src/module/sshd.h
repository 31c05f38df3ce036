/* What sshd puts in the PAM environment, and the proof that has to cross it. */
#ifndef STEPUP_MODULE_SSHD_H
#define STEPUP_MODULE_SSHD_H

#include "module/call.h"

enum {
	ADDRESS_SIZE = 64
};

/* The methods that sshd has accepted so far. Only the session hook sees the last one. */
struct ssh_methods {
	bool any;
	bool key;
	bool interactive; /* Password or keyboard-interactive: the auth stack ran, and passed. */
	char hardware_key[ANSWER_SIZE]; /* "TYPE BASE64" of an sk- key among them, or empty. */
};

bool ssh_is_host(const struct call *call);
/* Whether this is sshd outside its keyboard-interactive child, where no prompt is answered. */
bool ssh_cannot_ask(const struct call *call);
void ssh_methods(const struct call *call, struct ssh_methods *out);

/* The client's address. With another host that is PAM_RHOST, which counts only if numeric. */
void ssh_client_address(const struct call *call, char out[ADDRESS_SIZE]);

/* Logs a refused code in the words that fail2ban's sshd filter looks for. Only under sshd. */
void ssh_log_failure(const struct call *call);

/* sshd runs auth and account in a child that exits, and keeps only its PAM environment. */
MUST_CHECK bool ssh_hand_over(const struct call *call, const struct proof *proof);
/* Removes it, valid or not, before the user's shell can inherit it. */
MUST_CHECK bool ssh_take_over(const struct call *call, struct proof *out);

/* On the boot clock, a moment before sshd checked any key of this connection. */
uint64_t ssh_connected_ms(void);

#endif
