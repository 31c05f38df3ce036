/* A hardware SSH key, asked through the person's agent. The counter is its last signature count. */
#include "base/text.h"
#include "factors/hardware/hardware.h"
#include "factors/hardware/remote.h"
#include "factors/ssh/agent.h"
#include "factors/ssh/signature.h"

#include <string.h>

#define MAKE_ONE "Make a FIDO key with `ssh-keygen -t ed25519-sk`, and add it with `ssh-add`."

/* The agent's hardware keys, each once: a certificate repeats its key. */
struct hardware_keys {
	struct agent agent;
	struct agent_key keys[AGENT_KEYS_MAX];
	size_t count;
	bool has_ordinary_keys;
};

static void keys_close(struct hardware_keys *keys)
{
	agent_close(&keys->agent);
}

static enum reason explain(const struct conv *conv, enum agent_status status)
{
	if (conv->interrupted() || status == AGENT_INTERRUPTED)
		return REASON_CANCELLED;
	switch (status) {
	case AGENT_OK:
		return REASON_OK;
	case AGENT_ABSENT:
		return conv_fail(conv, REASON_NO_KEY,
				 "No SSH agent can be reached from here. Connect with `ssh -A`, "
				 "and check SSH_AUTH_SOCK with `ssh-add -l`.");
	case AGENT_REFUSED:
		return conv_fail(conv, REASON_KEY_FAILED,
				 "Your SSH agent did not sign. Check that the key is plugged in, "
				 "and that the agent can ask for its PIN if it has one.");
	case AGENT_TIMED_OUT:
		return conv_fail(conv, REASON_TIMED_OUT,
				 "Your SSH agent did not answer in time. "
				 "Try again, and touch the key when it blinks.");
	default:
		return conv_fail(conv, REASON_KEY_FAILED,
				 "Your SSH agent hung up, or its answer is not valid. "
				 "Check it with `ssh-add -l`.");
	}
}

static bool holds(const struct agent_key *held, const struct fido2_key *key)
{
	struct fido2_key parsed;

	return ssh_key_from_blob(held->blob, &parsed) == SSH_KEY_HARDWARE &&
	       fido2_key_same(&parsed, key) && strcmp(parsed.rp_id, key->rp_id) == 0;
}

static const struct agent_key *keys_find(const struct hardware_keys *keys,
					 const struct fido2_key *key)
{
	for (size_t i = 0; i < keys->count; i++) {
		if (holds(&keys->keys[i], key))
			return &keys->keys[i];
	}
	return NULL;
}

static enum reason keys_open(const struct conv *conv, struct hardware_keys *keys)
{
	uint32_t timeout_s = conv->options->fido2.timeout_s;
	enum agent_status status = agent_open(&keys->agent, conv->agent, conv->actor, timeout_s);
	struct agent_keys listed = {0};

	/* An agent that runs here would make a key on this machine blink for someone far away. */
	if (status == AGENT_OK && person_is_remote(conv) && !process_is_ssh_server(keys->agent.pid))
		return conv_fail(
			conv, REASON_NO_KEY,
			"SSH_AUTH_SOCK names an agent on this machine, which does not serve "
			"a remote session. Use the one that `ssh -A` forwards.");
	if (status == AGENT_OK)
		status = agent_list(&keys->agent, &listed);
	for (size_t i = 0; i < listed.count; i++) {
		struct fido2_key key;

		if (ssh_key_from_blob(listed.keys[i].blob, &key) != SSH_KEY_HARDWARE)
			keys->has_ordinary_keys = true;
		else if (!keys_find(keys, &key))
			keys->keys[keys->count++] = listed.keys[i];
	}
	return explain(conv, status);
}

static bool parse_evidence(const struct answer *answer, const struct fido2_key *key,
			   struct assertion *out)
{
	uint8_t data[SSHSIG_MAX];
	struct writer w = writer_on(data, sizeof(data));

	put_sshsig(&w, answer->nonce, sizeof(answer->nonce));
	return writer_ok(&w) &&
	       ssh_signature_parse(reader_on(answer->evidence, answer->evidence_len), key, data,
				   w.len, out);
}

static enum reason verify(const struct verify_args *args, struct match *match)
{
	return hardware_verify(args, parse_evidence, match);
}

/* Has answer->nonce signed. AGENT_OK leaves evidence that parses, but is still to be verified. */
static enum agent_status sign(const struct conv *conv, struct agent *agent,
			      const struct agent_key *held, const char *label,
			      struct answer *answer)
{
	uint8_t data[SSHSIG_MAX];
	struct writer w = writer_on(data, sizeof(data));
	struct assertion assertion;
	struct reader signature;
	struct fido2_key key;

	put_sshsig(&w, answer->nonce, sizeof(answer->nonce));
	if (!writer_ok(&w) || ssh_key_from_blob(held->blob, &key) != SSH_KEY_HARDWARE)
		return AGENT_BROKEN;
	hardware_touch_begin(conv, "", label);

	enum agent_status status = agent_sign(agent, held->blob, data, w.len, &signature);

	hardware_touch_end();
	if (status != AGENT_OK)
		return status;
	if (signature.left > sizeof(answer->evidence))
		return AGENT_BROKEN;
	answer->evidence_len = signature.left;
	get_bytes(&signature, answer->evidence, answer->evidence_len);
	return parse_evidence(answer, &key, &assertion) ? AGENT_OK : AGENT_BROKEN;
}

static bool reachable(const struct conv *conv)
{
	return conv->agent[0] != '\0';
}

static enum reason collect(const struct conv *conv, const struct record *record,
			   struct answer *answer)
{
	CLEANUP(keys_close) struct hardware_keys keys = {.agent = AGENT_CLOSED};
	enum reason reason = keys_open(conv, &keys);
	bool refused = false;

	if (reason != REASON_OK)
		return reason;
	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];
		struct fido2_key key;
		const struct agent_key *held =
			hardware_key_of(c, KIND_SSH_KEY, &key) ? keys_find(&keys, &key) : NULL;

		if (!held)
			continue;
		answer->credential = c->id;

		enum agent_status status = sign(conv, &keys.agent, held, c->label, answer);

		/* An agent also lists a spare key that is not plugged in. */
		refused = status == AGENT_REFUSED;
		if (!refused)
			return explain(conv, status);
	}
	if (refused)
		return explain(conv, AGENT_REFUSED);
	return conv_fail(conv, REASON_NO_KEY,
			 "Your SSH agent holds none of your enrolled keys. "
			 "Add one with `ssh-add` where the agent runs.");
}

static bool is_enrolled(const struct record *record, const struct agent_key *held)
{
	for (size_t i = 0; i < record->count; i++) {
		struct fido2_key key;

		if (hardware_key_of(&record->credentials[i], KIND_SSH_KEY, &key) &&
		    holds(held, &key))
			return true;
	}
	return false;
}

/* Empty unless the comment would do as a label. */
static const char *comment_of(const struct agent_key *held, char out[LABEL_SIZE])
{
	struct reader comment = held->comment;

	memset(out, 0, LABEL_SIZE);
	if (comment.left < LABEL_SIZE)
		get_bytes(&comment, out, comment.left);
	if (!text_is_printable(out))
		out[0] = '\0';
	return out;
}

static enum reason wanted_key(const struct conv *conv, const char *text, struct fido2_key *out)
{
	switch (ssh_key_from_text(text, out)) {
	case SSH_KEY_HARDWARE:
		return REASON_OK;
	case SSH_KEY_ORDINARY:
		return REASON_NOT_HARDWARE;
	default:
		return conv_fail(conv, REASON_BAD_INPUT,
				 "That is not an SSH public key. Name the .pub file, "
				 "such as ~/.ssh/id_ed25519_sk.pub.");
	}
}

/* Keeps only the keys that could be enrolled. `wanted` may be NULL. */
static enum reason narrow(const struct conv *conv, const struct record *record,
			  const struct fido2_key *wanted, struct hardware_keys *keys)
{
	size_t matching = 0;
	size_t kept = 0;

	for (size_t i = 0; i < keys->count; i++) {
		if (wanted && !holds(&keys->keys[i], wanted))
			continue;
		matching++;
		if (!is_enrolled(record, &keys->keys[i]))
			keys->keys[kept++] = keys->keys[i];
	}
	keys->count = kept;
	if (matching > 0)
		return kept > 0 ? REASON_OK : REASON_ALREADY_ENROLLED;
	if (wanted)
		return conv_fail(conv, REASON_NO_KEY,
				 "Your SSH agent does not hold that key. "
				 "Add it with `ssh-add` where the agent runs.");
	if (keys->has_ordinary_keys)
		return conv_fail(
			conv, REASON_NOT_HARDWARE,
			"Your SSH agent holds no FIDO key. Other keys, even on a PIV or OpenPGP "
			"card, cannot prove a touch. " MAKE_ONE);
	return conv_fail(conv, REASON_NO_KEY, "Your SSH agent holds no key. " MAKE_ONE);
}

static enum reason choose(const struct conv *conv, const struct hardware_keys *keys, size_t *chosen)
{
	char typed[ANSWER_SIZE] = "";
	uint64_t number = 0;

	conv_say(conv, "Your SSH agent holds several hardware keys:");
	for (size_t i = 0; i < keys->count; i++) {
		char fingerprint[SSH_FINGERPRINT_SIZE];
		char comment[LABEL_SIZE];

		conv_say(conv, "  %zu  %s %s", i + 1,
			 ssh_fingerprint(keys->keys[i].blob, fingerprint),
			 comment_of(&keys->keys[i], comment));
	}
	if (!conv_ask(conv, ASK_LINE, typed, "Number of the key to enrol: "))
		return REASON_CANCELLED;
	if (!number_parse(text_trim(typed), keys->count, &number) || number == 0)
		return conv_fail(conv, REASON_BAD_INPUT,
				 "That is not a number from 1 to %zu. Start again.", keys->count);
	*chosen = (size_t)number - 1;
	return REASON_OK;
}

static enum reason prove(const struct conv *conv, struct agent *agent, const struct agent_key *held,
			 struct plain_credential *plain, unsigned *amr)
{
	struct assertion assertion;
	struct fido2_key key;
	struct claims claims;
	struct answer answer = {0};

	comment_of(held, plain->label);
	if (!random_fill(answer.nonce, sizeof(answer.nonce)))
		return REASON_SYSTEM_ERROR;

	enum reason reason = explain(conv, sign(conv, agent, held, plain->label, &answer));

	if (reason != REASON_OK)
		return reason;
	if (ssh_key_from_blob(held->blob, &key) != SSH_KEY_HARDWARE ||
	    !parse_evidence(&answer, &key, &assertion) ||
	    !assertion_verify(&assertion, &key, &claims))
		return REASON_BAD_SIGNATURE;
	return hardware_make_credential(conv, &key, &claims, plain, amr);
}

static enum reason enroll(const struct conv *conv, const struct record *record,
			  struct plain_credential *plain, unsigned *amr)
{
	CLEANUP(keys_close) struct hardware_keys keys = {.agent = AGENT_CLOSED};
	char text[SSH_BLOB_MAX] = "";
	struct reader operand = conv->operand;
	bool named = operand.left > 0;
	struct fido2_key wanted;
	size_t chosen = 0;

	if (operand.left < sizeof(text))
		get_bytes(&operand, text, operand.left);

	enum reason reason = named ? wanted_key(conv, text, &wanted) : REASON_OK;

	if (reason == REASON_OK)
		reason = keys_open(conv, &keys);
	if (reason == REASON_OK)
		reason = narrow(conv, record, named ? &wanted : NULL, &keys);
	if (reason == REASON_OK && keys.count > 1)
		reason = choose(conv, &keys, &chosen);
	if (reason != REASON_OK)
		return reason;
	agent_allow(&keys.agent, conv->options->fido2.timeout_s); /* Choosing took time. */
	return prove(conv, &keys.agent, &keys.keys[chosen], plain, amr);
}

/* sshd does not say whether a PIN was checked, so a login cannot serve where one is required. */
static bool logged_in(const struct options *options, const struct credential *credential,
		      const char *text)
{
	struct fido2_key enrolled;
	struct fido2_key used;

	return hardware_key_of(credential, KIND_SSH_KEY, &enrolled) &&
	       !hardware_needs_verification(options, &enrolled) &&
	       ssh_key_from_text(text, &used) == SSH_KEY_HARDWARE &&
	       fido2_key_same(&used, &enrolled) && strcmp(used.rp_id, enrolled.rp_id) == 0;
}

const struct factor factor_ssh_key = {
	.noun = "security key",
	.identify = hardware_identify,
	.fits = hardware_fits,
	.verify = verify,
	.reachable = reachable,
	.collect = collect,
	.enroll = enroll,
	.logged_in = logged_in,
};
