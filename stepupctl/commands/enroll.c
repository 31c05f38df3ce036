/* The commands that make credentials: enroll and recovery. */
#include "../cli/commands.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/suggest.h"
#include "../cli/terminal.h"
#include "base/file.h"
#include "base/lines.h"
#include "credential/plain.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum {
	CODES_MAX = 10,
	CODE_SIZE = 24,
	SECRET_TEXT_MAX = 4096,
	PUBLIC_KEY_MAX = 4096,
};

struct codes {
	char text[CODES_MAX][CODE_SIZE];
	size_t count;
};

static void codes_wipe(struct codes *codes)
{
	explicit_bzero(codes, sizeof(*codes));
}

static bool take_code(void *context, struct reader *item)
{
	struct codes *codes = context;

	if (codes->count == CODES_MAX)
		return false;
	get_string(item, codes->text[codes->count++], CODE_SIZE);
	return reader_done(item);
}

static json_t *codes_json(const struct codes *codes)
{
	json_t *list = json_array();

	for (size_t i = 0; i < codes->count; i++)
		json_add(list, json_string(codes->text[i]));
	return list;
}

static void print_codes(const struct codes *codes)
{
	if (codes->count == 0)
		return;
	print_text("Recovery codes. Each works once, in place of a code. Keep them away from this "
		   "machine: they are not shown again.\n");
	for (size_t i = 0; i < codes->count; i++)
		printf("    %s\n", codes->text[i]);
}

/* Sends the request, and prints the credential that it made. */
static enum status submit(const struct invocation *invocation, const struct request *request)
{
	CLEANUP(codes_wipe) struct codes codes = {0};
	struct result result;
	enum status status =
		helper_run(invocation, request, &(struct receiver){take_code, &codes}, &result);
	char id[ID_SIZE];

	/* The admin of a cloud image has no password, and nobody else to ask. */
	if (result.reason == REASON_WRONG_PASSWORD) {
		CLEANUP(string_free) char *name = shell_quote(request->user.name);

		show_error("If you can use sudo, run `sudo stepupctl enroll --user %s`. "
			   "It needs no password.",
			   name);
	}
	if (status != STATUS_DONE)
		return status;
	id_format(result.proof.credential, id);
	if (invocation->json) {
		print_json(json_pack("{s:s, s:s, s:o, s:b}", "id", id, "kind",
				     kind_name(result.proof.kind), "recovery_codes",
				     codes_json(&codes), "changed", result.changed));
		return STATUS_DONE;
	}
	printf("%s %s credential %s for %s.\n%s",
	       result.changed ? "Enrolled" : "Already enrolled:", kind_name(result.proof.kind), id,
	       SHOWN(request->user.name), codes.count > 0 ? "\n" : "");
	print_codes(&codes);
	return STATUS_DONE;
}

/* The one line that is not blank. Returns NULL, or what is wrong. */
static const char *only_line(struct growbuf *text, char **out)
{
	struct lines lines;
	const char *fault = lines_start(&lines, text->data, text->len);

	*out = NULL;
	for (char *line = NULL; !fault && (line = lines_next(&lines));) {
		if (*line && *out)
			return "holds more than one line";
		if (*line)
			*out = line;
	}
	return fault || *out ? fault : "is empty";
}

static enum status read_token(const struct invocation *invocation, struct oath_token *token)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	char typed[ANSWER_SIZE] = "";
	char *line = typed;
	const char *fault = NULL;

	if (isatty(STDIN_FILENO)) {
		if (!terminal_ask(ASK_SECRET, "Base32 secret or otpauth:// URI: ", typed))
			return fail(invocation, REASON_CANCELLED, "%s",
				    reason_text(REASON_CANCELLED));
	} else if (!fd_read_all(STDIN_FILENO, SECRET_TEXT_MAX, &text)) {
		fault = errno == EFBIG ? "is longer than 4096 bytes" : "cannot be read";
	} else {
		fault = only_line(&text, &line);
	}
	if (fault)
		return fail(invocation, REASON_BAD_INPUT,
			    "Standard input %s. Give one base32 secret or otpauth:// URI.", fault);
	fault = oath_token_parse(text_trim(line), token);
	explicit_bzero(typed, sizeof(typed));
	return fault ? fail(invocation, REASON_BAD_INPUT, "Nothing was enrolled: %s.", fault)
		     : STATUS_DONE;
}

static enum status enroll_secret(const struct invocation *invocation, struct request request)
{
	CLEANUP(oath_token_wipe) struct oath_token token = {0};
	CLEANUP(plain_wipe) struct plain_credential plain = {0};
	uint8_t payload[512];
	struct writer w = writer_on(payload, sizeof(payload));
	enum status status = read_token(invocation, &token);

	if (status != STATUS_DONE)
		return status;
	plain_from_oath(&token, &plain);
	memcpy(plain.label, request.label, sizeof(plain.label));
	put_plain(&w, &plain);
	request.op = OP_ADD;
	request.payload = reader_on(w.data, w.len);
	status = submit(invocation, &request);
	explicit_bzero(payload, sizeof(payload));
	return status;
}

/* The payload is the public key's line, as it stands in the file. */
static enum status enroll_public_key(const struct invocation *invocation, struct request request)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	const char *path = invocation->operands[1];
	char *line = NULL;

	if (!file_read_all(AT_FDCWD, path, PUBLIC_KEY_MAX, &text))
		return fail(invocation, REASON_BAD_INPUT,
			    "Cannot read %s: %s. Name the key's .pub file.", path, strerror(errno));

	const char *fault =
		string_starts(text.data, "-----") ? "is a private key" : only_line(&text, &line);

	if (fault)
		return fail(invocation, REASON_BAD_INPUT, "%s %s. Name the key's .pub file.", path,
			    fault);
	request.payload = reader_on(line, strlen(line));
	return submit(invocation, &request);
}

static enum status fail_unknown_kind(const struct invocation *invocation)
{
	char names[KIND_COUNT * 16] = "";
	const char *last = "";

	for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
		if (!kind_can_be_enrolled(kind))
			continue;
		message_append(names, sizeof(names), "%s%s", *names ? ", " : "", last);
		last = kind_name(kind);
	}
	return fail_usage(invocation, "The kind is one of %s and %s.", names, last);
}

static enum status enroll(const struct invocation *invocation)
{
	struct request request = helper_request(OP_ENROLL);
	const char *label = flag_value(invocation, "label");
	bool from_stdin = flag_given(invocation, "secret-stdin");

	request.kind =
		invocation->operand_count > 0 ? kind_parse(invocation->operands[0]) : KIND_TOTP;
	if (!kind_can_be_enrolled(request.kind))
		return fail_unknown_kind(invocation);
	if (invocation->operand_count > 1 && request.kind != KIND_SSH_KEY)
		return fail_usage(invocation, "Only ssh-key takes a file.");
	if (from_stdin && request.kind != KIND_TOTP)
		return fail_usage(invocation, "--secret-stdin goes with totp.");
	if (label && (!string_copy(request.label, sizeof(request.label), label) ||
		      !text_is_printable(label)))
		return fail_usage(
			invocation,
			"A label is at most %d bytes of UTF-8 text, with no control characters.",
			LABEL_SIZE - 1);

	enum status status =
		helper_choose_user(invocation, flag_value(invocation, "user"), &request);

	if (status != STATUS_DONE)
		return status;
	struct account admin;

	if (!flag_given(invocation, "user") && sudo_account(&admin))
		show_error("This enrols root. For your own account, add `--user %s`, or run it "
			   "without sudo.",
			   admin.name);
	if (from_stdin)
		return enroll_secret(invocation, request);
	if (invocation->operand_count > 1)
		return enroll_public_key(invocation, request);
	return submit(invocation, &request);
}

const struct command command_enroll = {
	.name = "enroll",
	.operands = "[totp|fido2|ssh-key [FILE.pub]|yubikey]",
	.operands_max = 2,
	.summary = "Add a second factor",
	.details =
		"totp, the default, is an authenticator app. fido2 is a security key plugged into\n"
		"this machine, ssh-key one behind your SSH agent, and yubikey a Yubico OTP slot.\n"
		"The first factor takes your password or an invitation, and comes with ten\n"
		"recovery codes. Later ones take a factor that you already have.",
	.flags = {{"label", "TEXT", "a name for it, to show in `stepupctl list`"},
		  FLAG_USER,
		  {"secret-stdin", NULL, "take a base32 secret or otpauth:// URI (root only)"}},
	.run = enroll,
};

static enum status recovery(const struct invocation *invocation)
{
	CLEANUP(codes_wipe) struct codes codes = {0};
	struct request request = helper_request(OP_RECOVERY);
	struct result result;
	enum status status =
		helper_choose_user(invocation, flag_value(invocation, "user"), &request);

	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, &(struct receiver){take_code, &codes},
				    &result);
	if (status != STATUS_DONE)
		return status;
	if (invocation->json) {
		print_json(json_pack("{s:o, s:b}", "recovery_codes", codes_json(&codes), "changed",
				     true));
		return STATUS_DONE;
	}
	puts("The old recovery codes no longer work.\n");
	print_codes(&codes);
	return STATUS_DONE;
}

const struct command command_recovery = {
	.name = "recovery",
	.summary = "Replace your recovery codes with ten new ones",
	.flags = {FLAG_USER},
	.run = recovery,
};
