#include "fleet/contact.h"

#include "base/file.h"
#include "base/paths.h"

#include <fcntl.h>
#include <unistd.h>

#define CONTACT_NAME "fleet-contact"

void contact_read(struct contact *out)
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, false);
	uint8_t data[sizeof(*out)];
	size_t len = 0;

	*out = (struct contact){0};
	if (run < 0 || !file_read_into(run, CONTACT_NAME, data, sizeof(data), &len))
		return;

	struct reader r = reader_on(data, len);

	out->server = get_u8(&r);
	out->down_until_ms = get_u64(&r);
	get_string(&r, out->text, sizeof(out->text));
	if (!reader_done(&r))
		*out = (struct contact){0};
}

void contact_write(const struct contact *contact)
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, true);
	uint8_t data[sizeof(*contact)];
	struct writer w = writer_on(data, sizeof(data));

	put_u8(&w, (uint8_t)contact->server);
	put_u64(&w, contact->down_until_ms);
	put_string(&w, contact->text);
	if (run >= 0 && !file_put(run, CONTACT_NAME, data, w.len, 0600, 0))
		unlinkat(run, CONTACT_NAME, 0);
}
