/* A client for the two requests of the SSH agent protocol that we need. No agent is trusted. */
#ifndef STEPUP_FACTORS_SSH_AGENT_H
#define STEPUP_FACTORS_SSH_AGENT_H

#include "base/account.h"
#include "base/buf.h"

enum {
	AGENT_MESSAGE_MAX = 256 * 1024, /* OpenSSH's own limit. */
	AGENT_KEYS_MAX = 256,           /* Later ones are not looked at. */
};

enum agent_status {
	AGENT_BROKEN, /* It hung up, or sent what is not the protocol. */
	AGENT_OK,
	AGENT_ABSENT,
	AGENT_REFUSED,
	AGENT_TIMED_OUT,
	AGENT_INTERRUPTED,
};

struct agent_key {
	struct reader blob;
	struct reader comment;
};

struct agent_keys {
	struct agent_key keys[AGENT_KEYS_MAX];
	size_t count;
};

/* Start it as AGENT_CLOSED. */
struct agent {
	int fd;
	pid_t pid;            /* Of whoever listens; 0 in another pid namespace. */
	uint64_t deadline_ms; /* On the boot clock, for everything asked of it. */
	uint8_t *listing;
	uint8_t *answer;
};

#define AGENT_CLOSED                                                                               \
	{                                                                                          \
		.fd = -1                                                                           \
	}

/* Connects with `caller`'s uid and primary group in place of root's. */
MUST_CHECK enum agent_status agent_open(struct agent *agent, const char *path,
					const struct account *caller, uint32_t timeout_s);
void agent_close(struct agent *agent);
/* Sets the deadline anew. */
void agent_allow(struct agent *agent, uint32_t timeout_s);

/*
 * The results point into `agent`, until the same function is called again. Any signal ends the
 * wait, even a blocked one.
 */
MUST_CHECK enum agent_status agent_list(struct agent *agent, struct agent_keys *out);
MUST_CHECK enum agent_status agent_sign(struct agent *agent, struct reader key_blob,
					const void *data, size_t len, struct reader *signature);

/* The replies' parsers, which take a message without its length. */
MUST_CHECK enum agent_status agent_parse_listing(struct reader reply, struct agent_keys *out);
MUST_CHECK enum agent_status agent_parse_signature(struct reader reply, struct reader *signature);

#endif
