#include "module/sshd.h"

#include "base/digest.h"
#include "base/text.h"
#include "common/audit.h"

#include <string.h>
#include <unistd.h>

#define HANDOVER_NAME "STEPUP_PROOF"

enum {
	HANDOVER_MAX = 256,
	CONNECTION_SIZE = 160,
};

/*
 * sshd loads the module in the process that will open the session, before it forks the child that
 * authenticates. So a key made at load time is known to those two and to nothing on disk: a proof
 * is good for this one connection, and a login works even when /run is full.
 */
static struct key handover_key;
static bool handover_keyed;

__attribute__((constructor)) static void make_handover_key(void)
{
	handover_keyed = random_fill(handover_key.bytes, sizeof(handover_key.bytes));
}

__attribute__((destructor)) static void wipe_handover_key(void)
{
	handover_keyed = false;
	key_wipe(&handover_key);
}

static pid_t loaded_in;
static uint64_t loaded_ms;

__attribute__((constructor)) static void note_process(void)
{
	loaded_in = getpid();
	loaded_ms = clock_now().boot_ms;
}

uint64_t sshd_connected_ms(void)
{
	return loaded_ms;
}

static const char *variable(const struct call *call, const char *name)
{
	const char *value = pam_getenv(call->pam, name);

	return value ? value : "";
}

bool sshd_is_caller(const struct call *call)
{
	return !call->args.elevate && strcmp(call_item(call, PAM_TTY), "ssh") == 0 &&
	       *variable(call, "SSH_CONNECTION");
}

bool sshd_cannot_ask(const struct call *call)
{
	return sshd_is_caller(call) && getpid() == loaded_in;
}

void sshd_methods(const struct call *call, struct sshd_methods *out)
{
	const char *line = sshd_is_caller(call) ? variable(call, "SSH_AUTH_INFO_0") : "";

	*out = (struct sshd_methods){.any = *line != '\0'};
	while (*line) {
		size_t len = strcspn(line, "\n");
		size_t skip = strlen("publickey ");

		out->key |= string_starts(line, "publickey ");
		out->interactive |= string_starts(line, "password") ||
				    string_starts(line, "keyboard-interactive");
		if (string_starts(line, "publickey sk-") && len - skip < sizeof(out->hardware_key))
			message_format(out->hardware_key, sizeof(out->hardware_key), "%.*s",
				       (int)(len - skip), line + skip);
		line += len + (line[len] == '\n');
	}
}

void sshd_client_address(const struct call *call, char out[ADDRESS_SIZE])
{
	/* With UseDNS, sshd's PAM_RHOST is whatever the client's reverse zone says. */
	const char *connection = variable(call, "SSH_CONNECTION");
	bool fits = sshd_is_caller(call)
			    ? string_format(out, ADDRESS_SIZE, "%.*s",
					    (int)strcspn(connection, " "), connection)
			    : string_copy(out, ADDRESS_SIZE, call_item(call, PAM_RHOST));

	if (!fits)
		out[0] = '\0';
}

/* sshd logs such a line itself only for a failure that comes with no message to the person. */
void sshd_log_failure(const struct call *call)
{
	char address[ADDRESS_SIZE];
	char line[NAME_SIZE + 2 * ADDRESS_SIZE];

	if (!sshd_is_caller(call) || sshd_cannot_ask(call))
		return;
	sshd_client_address(call, address);
	message_format(line, sizeof(line), "Authentication failure for %s from %s via pam_stepup",
		       call->user.name, address);
	audit_as("sshd", line);
}

bool sshd_hand_over(const struct call *call, const struct proof *proof)
{
	uint8_t bytes[HANDOVER_MAX];
	struct writer w = writer_on(bytes, sizeof(bytes));
	char entry[sizeof(HANDOVER_NAME "=") + 2 * sizeof(bytes)] = HANDOVER_NAME "=";

	put_proof(&w, proof);
	put_string(&w, variable(call, "SSH_CONNECTION"));
	put_trailer(&w, &handover_key);
	hex_encode(bytes, w.len, entry + strlen(entry));
	return handover_keyed && writer_ok(&w) && pam_putenv(call->pam, entry) == PAM_SUCCESS;
}

bool sshd_take_over(const struct call *call, struct proof *out)
{
	const char *text = variable(call, HANDOVER_NAME);
	uint8_t bytes[HANDOVER_MAX];
	size_t len = 0;
	char connection[CONNECTION_SIZE];
	struct proof proof;

	if (!*text)
		return false;

	bool decoded = hex_decode(text, bytes, sizeof(bytes), &len);

	if (pam_putenv(call->pam, HANDOVER_NAME) != PAM_SUCCESS || !decoded || !handover_keyed)
		return false;

	struct reader r = reader_on_trailed(bytes, len, &handover_key);

	get_proof(&r, &proof);
	get_string(&r, connection, sizeof(connection));
	if (!reader_done(&r) || !call->user_known || proof.uid != call->user.uid ||
	    strcmp(connection, variable(call, "SSH_CONNECTION")) != 0)
		return false;
	*out = proof;
	return true;
}
