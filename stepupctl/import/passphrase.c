#include "passphrase.h"

#include "../cli/output.h"
#include "../cli/terminal.h"
#include "base/file.h"
#include "base/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

void passphrase_wipe(struct passphrase *passphrase)
{
	explicit_bzero(passphrase, sizeof(*passphrase));
}

void passphrase_tidy(struct passphrase *passphrase)
{
	CLEANUP(passphrase_wipe) struct passphrase copy = *passphrase;
	CLEANUP(passphrase_wipe) struct passphrase tidy = {0};
	struct writer w = writer_on(tidy.bytes, PASSPHRASE_MAX);
	struct lines lines;

	copy.bytes[copy.len] = '\0';
	if (lines_start(&lines, (char *)copy.bytes, copy.len))
		return;
	for (const char *line; (line = lines_next(&lines));) {
		if (!text_is_printable(line))
			return;
		if (*line && w.len > 0)
			put_u8(&w, '\n');
		put_bytes(&w, line, strlen(line));
	}
	tidy.len = w.len;
	*passphrase = tidy;
}

/* Any file will do, so that a password manager can hand the key over through a pipe. */
static enum status read_key_file(const struct invocation *invocation, const char *path,
				 struct passphrase *out)
{
	CLEANUP(fd_close) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	struct stat st;

	if (fd < 0 || fstat(fd, &st) != 0 ||
	    !fd_read_into(fd, out->bytes, PASSPHRASE_MAX, &out->len))
		return fail(invocation, REASON_BAD_INPUT,
			    "The key file %s cannot be read: %s. Give a file of at most %d bytes.",
			    path, strerror(errno), PASSPHRASE_MAX);
	if (S_ISREG(st.st_mode) && (st.st_mode & S_IROTH))
		show_error("Warning: anyone may read the key file. Run `chmod 600 %s`.", path);
	return STATUS_DONE;
}

static bool stdin_is_piped(void)
{
	struct stat st;

	return fstat(STDIN_FILENO, &st) == 0 && !S_ISCHR(st.st_mode);
}

static enum status read_first_line(const struct invocation *invocation, struct passphrase *out)
{
	while (read(STDIN_FILENO, &out->bytes[out->len], 1) == 1 && out->bytes[out->len] != '\n') {
		if (out->len++ == PASSPHRASE_MAX)
			return fail(invocation, REASON_BAD_INPUT,
				    "A passphrase has at most %d bytes. Check what is piped in.",
				    PASSPHRASE_MAX);
	}
	return STATUS_DONE;
}

static enum status ask(const struct invocation *invocation, const char *prompt,
		       struct passphrase *out)
{
	if (!terminal_exists())
		return STATUS_DONE;
	if (!terminal_ask(ASK_SECRET, prompt, (char *)out->bytes))
		return fail(invocation, REASON_CANCELLED,
			    "No passphrase was given, so nothing was done.");
	out->len = strlen((char *)out->bytes);
	if (out->len >= ANSWER_SIZE - 1)
		return fail(invocation, REASON_BAD_INPUT,
			    "That is too long to type. Put it in a file, and use --key-file.");
	return STATUS_DONE;
}

static enum status confirm(const struct invocation *invocation, const struct passphrase *first)
{
	CLEANUP(passphrase_wipe) struct passphrase again = {0};
	enum status status = ask(invocation, "The same again: ", &again);

	passphrase_tidy(&again);
	if (status == STATUS_DONE &&
	    (again.len != first->len || memcmp(again.bytes, first->bytes, first->len) != 0))
		return fail(invocation, REASON_BAD_INPUT, "The two passphrases differ. Try again.");
	return status;
}

enum status passphrase_get(const struct invocation *invocation, enum passphrase_use use,
			   struct passphrase *out)
{
	const char *path = flag_value(invocation, "key-file");
	const bool piped = !path && use != PASSPHRASE_KNOWN_STDIN_TAKEN && stdin_is_piped();
	enum status status = STATUS_DONE;

	if (path)
		status = read_key_file(invocation, path, out);
	else if (piped)
		status = read_first_line(invocation, out);
	else
		status = ask(invocation, "Passphrase for the bundle: ", out);
	if (status != STATUS_DONE)
		return status;
	passphrase_tidy(out);
	if (out->len == 0)
		return fail_usage(invocation,
				  "%s Type a passphrase, pipe it in, or use --key-file.",
				  path ? "The key file is empty." : "No passphrase was given.");
	if (use != PASSPHRASE_NEW)
		return STATUS_DONE;
	if (out->len < PASSPHRASE_MIN)
		return fail(
			invocation, REASON_BAD_INPUT,
			"Whoever gets a bundle can guess at its passphrase without limit. Use at "
			"least %d characters.",
			PASSPHRASE_MIN);
	return path || piped ? STATUS_DONE : confirm(invocation, out);
}
