#include "policy/rollback_notice.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"

#include <fcntl.h>
#include <unistd.h>

enum {
	MAGIC = 0x53555055, /* "SUPU" */
	FORMAT_VERSION = 1,
};

void put_rollback_head(struct writer *w, int64_t deadline_s)
{
	put_u32(w, MAGIC);
	put_u8(w, FORMAT_VERSION);
	put_u64(w, (uint64_t)deadline_s);
}

int64_t get_rollback_head(struct reader *r)
{
	reader_require(r, get_u32(r) == MAGIC);
	reader_require(r, get_u8(r) == FORMAT_VERSION);
	return get_time(r);
}

bool rollback_notice(char out[ROLLBACK_NOTICE_SIZE])
{
	uint8_t head[ROLLBACK_HEAD_LEN];
	char when[DURATION_SIZE + 3] = "at any moment";
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, ROLLBACK_FILE, O_NOFOLLOW, &st);

	if (fd < 0 || read(fd, head, sizeof(head)) != sizeof(head))
		return false;

	struct reader r = reader_on(head, sizeof(head));
	int64_t left_s = get_rollback_head(&r) - clock_now().wall_s;

	if (left_s > 0)
		message_format(when, sizeof(when), "in %s",
			       duration_format((uint64_t)left_s, (char[DURATION_SIZE]){0}));
	message_format(out, ROLLBACK_NOTICE_SIZE,
		       "The last change to second-factor protection will be rolled back %s.\n"
		       "To keep it, an admin must run `sudo stepupctl setup --confirm`.",
		       when);
	return reader_done(&r);
}
