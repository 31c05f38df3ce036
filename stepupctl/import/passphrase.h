/* A bundle's passphrase: from --key-file, from standard input if that is piped, or asked for. */
#ifndef STEPUPCTL_IMPORT_PASSPHRASE_H
#define STEPUPCTL_IMPORT_PASSPHRASE_H

#include "../cli/command.h"
#include "transfer/import_entry.h"

#define FLAG_KEY_FILE                                                                              \
	{                                                                                          \
		"key-file", "FILE", "take the bundle's passphrase, or random key, from FILE"       \
	}

struct passphrase {
	uint8_t bytes[PASSPHRASE_MAX + 1];
	size_t len;
};

enum passphrase_use {
	PASSPHRASE_NEW, /* Typed twice, with a minimum length. */
	PASSPHRASE_KNOWN,
	PASSPHRASE_KNOWN_STDIN_TAKEN,
};

void passphrase_wipe(struct passphrase *passphrase);

/*
 * Text loses its BOM, CRs, blank lines and the spaces around each line, so that a key file still
 * fits after an editor or a deployment tool has handled it. Other bytes stay as they are.
 */
void passphrase_tidy(struct passphrase *passphrase);

/* Reports a failure itself. */
MUST_CHECK enum status passphrase_get(const struct invocation *invocation, enum passphrase_use use,
				      struct passphrase *out);

#endif
