/* `stepupctl export`: has the helper encrypt a bundle, and writes it out. */
#include "../cli/commands.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/terminal.h"
#include "base/file.h"
#include "base/growbuf.h"
#include "passphrase.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool take_piece(void *context, struct reader *item)
{
	struct growbuf *bundle = context;

	growbuf_append(bundle, item->data, item->left, STAGE_MAX);
	return !bundle->failed;
}

/* A typing error must not overwrite the key file, or anything but an earlier bundle. */
static bool may_replace(const char *path)
{
	char magic[sizeof(BUNDLE_MAGIC)] = "";
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, path, O_NOFOLLOW, &st);

	if (fd < 0)
		return errno == ENOENT;
	return st.st_size == 0 ||
	       (read(fd, magic, strlen(BUNDLE_MAGIC)) > 0 && strcmp(magic, BUNDLE_MAGIC) == 0);
}

static bool write_file(const char *path, const struct growbuf *bundle)
{
	CLEANUP(string_free) char *directory = strdup(path);
	CLEANUP(string_free) char *name = strdup(path);

	if (!directory || !name)
		return false;

	CLEANUP(fd_close) int dir = open(dirname(directory), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	return dir >= 0 &&
	       file_put(dir, basename(name), bundle->data, bundle->len, 0600, FILE_SYNC);
}

static bool write_stdout(const struct growbuf *bundle)
{
	struct stat st;

	/* The shell made the file, with its own umask. Some file systems have no modes to set. */
	if (fstat(STDOUT_FILENO, &st) == 0 && S_ISREG(st.st_mode))
		(void)fchmod(STDOUT_FILENO, 0600);
	return fd_write_all(STDOUT_FILENO, bundle->data, bundle->len);
}

static enum status check_destination(const struct invocation *invocation, const char *path)
{
	if (!path && invocation->json)
		return fail_usage(invocation, "With --json the bundle needs a FILE of its own.");
	if (!path && isatty(STDOUT_FILENO))
		return fail_usage(
			invocation,
			"A bundle is binary. Name a FILE for it, or redirect the output.");
	if (path && !may_replace(path))
		return fail(invocation, REASON_BAD_INPUT,
			    "%s already exists, and is not an earlier bundle. Choose another name.",
			    path);
	return STATUS_DONE;
}

static enum status run_export(const struct invocation *invocation)
{
	CLEANUP(passphrase_wipe) struct passphrase passphrase = {0};
	CLEANUP(growbuf_free) struct growbuf bundle = {0};
	const char *name = flag_value(invocation, "user");
	const char *operand = invocation->operands[0];
	const char *path = operand && strcmp(operand, "-") != 0 ? operand : NULL;
	struct request request = helper_request(OP_EXPORT);
	struct result result;
	enum status status = check_destination(invocation, path);

	terminal_leave_stdin();
	if (status == STATUS_DONE && name)
		status = helper_choose_user(invocation, name, &request);
	if (status == STATUS_DONE)
		status = passphrase_get(invocation, PASSPHRASE_NEW, &passphrase);
	request.payload = reader_on(passphrase.bytes, passphrase.len);
	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, &(struct receiver){take_piece, &bundle},
				    &result);
	if (status != STATUS_DONE)
		return status;
	if (!(path ? write_file(path, &bundle) : write_stdout(&bundle)))
		return fail(invocation, REASON_SYSTEM_ERROR,
			    "The bundle could not be written to %s: %s. Choose another place.",
			    path ? path : "standard output", strerror(errno));
	if (invocation->json)
		print_json(json_pack("{s:b, s:o, s:I}", "changed", true, "file", json_text(path),
				     "users", (json_int_t)result.count));
	else
		fprint_text(path ? stdout : stderr,
			    "Exported %u user%s. `stepupctl import stepup` reads the bundle.",
			    result.count, plural(result.count));
	return STATUS_DONE;
}

const struct command command_export = {
	.name = "export",
	.operands = "[FILE]",
	.operands_max = 1,
	.for_root = true,
	.summary = "Write credentials to an encrypted bundle, for a backup or other machines",
	.details =
		"With no FILE the bundle goes to standard output. The passphrase is asked for, or\n"
		"read from standard input if that is piped. Machines do not share counters, so\n"
		"a code is good once on each machine that imports the bundle.",
	.flags = {{"user", "NAME", "export this user only"}, FLAG_KEY_FILE},
	.run = run_export,
};
