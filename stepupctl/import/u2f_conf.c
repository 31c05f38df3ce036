/* From 1.4, pam_u2f takes default arguments from a file of `name = value` lines. */
#include "base/file.h"
#include "base/text.h"
#include "peer.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#define USUAL_PATH "/etc/security/pam_u2f.conf"

static bool take_setting(struct peer_line *line, char *text)
{
	char argument[PATH_MAX];

	text[strcspn(text, "#")] = '\0';

	const char *name = text_trim(strsep(&text, "="));

	if (!text)
		return u2f_peer.take_argument(line, name);
	return string_format(argument, sizeof(argument), "%s=%s", name, text_trim(text)) &&
	       u2f_peer.take_argument(line, argument);
}

/* Returns NULL, or what is wrong. The peer refuses everyone over an unsafe file, too. */
static const char *take_file(struct peer_line *line, const char *path)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	CLEANUP(fd_close) int fd = -1;
	struct lines lines;
	struct stat st;

	if (*path != '/')
		return "needs an absolute path";
	fd = file_open(AT_FDCWD, path, O_NOFOLLOW, &st);
	if (fd < 0 && errno == ENOENT)
		return "does not exist";
	if (fd < 0 || !file_is_trusted(&st))
		return "must be a regular file that only root can write";
	if (!fd_read_all(fd, USER_FILE_MAX, &text))
		return "cannot be read, or is larger than 64 KiB";

	const char *problem = lines_start(&lines, text.data, text.len);

	for (char *setting; !problem && (setting = lines_next(&lines));) {
		if (!take_setting(line, setting))
			problem = "has a value that is too long";
	}
	return problem;
}

void u2f_take_defaults(struct peer_line *line, char *const *arguments, size_t count)
{
	const char *path = NULL;
	struct stat st;

	for (size_t i = 0; i < count; i++) {
		if (argument_value(arguments[i], "conf"))
			path = argument_value(arguments[i], "conf");
	}
	if (!path && lstat(USUAL_PATH, &st) != 0 && errno == ENOENT)
		return;
	if (!path)
		path = USUAL_PATH;

	const char *problem = take_file(line, path);

	if (problem)
		message_format(
			line->problem, sizeof(line->problem),
			"pam_u2f's settings file %.200s %s. It may set the origin or ask for "
			"a PIN, so fix it, then import again.",
			path, problem);
}
