#include "bypass_file.h"

#include "base/file.h"
#include "base/lines.h"
#include "base/paths.h"
#include "policy/bypass.h"

#include <fcntl.h>

const char *bypass_file_problem(void)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, BYPASS_FILE, O_NOFOLLOW, &st);

	if (fd < 0)
		return "it must be a readable, regular file, and not a link";
	if (!file_is_trusted(&st))
		return "the file must be owned by root and not writable by others";
	if (stat(CONFIG_DIR, &st) != 0 || !file_is_trusted(&st))
		return CONFIG_DIR " must be owned by root and not writable by others";
	if (!fd_read_all(fd, BYPASS_FILE_MAX, &text) ||
	    lines_start(&(struct lines){0}, text.data, text.len))
		return "it must be plain text of at most 4096 bytes";
	return "its `until=` is not a time such as 2030-01-31T12:00:00Z";
}
