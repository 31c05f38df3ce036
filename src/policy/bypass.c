#include "policy/bypass.h"

#include "base/file.h"
#include "base/lines.h"
#include "base/paths.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>

void bypass_parse(char *text, size_t len, int64_t wall_s, struct bypass *out)
{
	struct lines lines;
	bool expires = false;

	*out = (struct bypass){.state = BYPASS_INVALID};
	if (lines_start(&lines, text, len))
		return;
	for (char *value = NULL; (value = lines_next(&lines));) {
		const char *name = text_trim(strsep(&value, "="));

		if (strncasecmp(name, "until", strlen("until")) == 0) {
			expires = true;
			if (!value || !time_parse(text_trim(value), &out->until_s))
				return;
		} else if (value && strcasecmp(name, "reason") == 0) {
			message_format(out->reason, sizeof(out->reason), "%s", text_trim(value));
		}
	}
	out->state = expires && wall_s >= out->until_s ? BYPASS_EXPIRED : BYPASS_ON;
}

void bypass_read(int64_t wall_s, struct bypass *out)
{
	char text[BYPASS_FILE_MAX + 1];
	size_t len = 0;
	struct stat st;
	struct stat dir;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, BYPASS_FILE, O_NOFOLLOW, &st);

	*out = (struct bypass){.state = fd < 0 && errno == ENOENT ? BYPASS_ABSENT : BYPASS_INVALID};
	/* Whoever can write the directory could rename one of root's files to this name. */
	if (fd < 0 || !file_is_trusted(&st) || stat(CONFIG_DIR, &dir) != 0 ||
	    !file_is_trusted(&dir) || !fd_read_into(fd, text, BYPASS_FILE_MAX, &len))
		return;
	text[len] = '\0';
	bypass_parse(text, len, wall_s, out);
}
