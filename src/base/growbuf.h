/* Bytes that grow as they are appended, such as a file that was read. May hold secrets. */
#ifndef STEPUP_BASE_GROWBUF_H
#define STEPUP_BASE_GROWBUF_H

#include "base/buf.h"

/* Starts zeroed. As with a writer, failure is sticky. */
struct growbuf {
	char *data; /* Unless it is NULL, a NUL follows the `len` bytes. */
	size_t len;
	size_t size;
	bool failed;
};

void growbuf_free(struct growbuf *buffer); /* Wipes it first. */

/* Makes room for `size` bytes in all, which is more than it holds, and a NUL. */
MUST_CHECK bool growbuf_reserve(struct growbuf *buffer, size_t size);

/* Fails the buffer without memory, or if it would hold more than `limit` bytes. */
void growbuf_append(struct growbuf *buffer, const void *bytes, size_t len, size_t limit);
/* Appends what `w` holds. A failed writer fails the buffer. */
void growbuf_append_written(struct growbuf *buffer, const struct writer *w, size_t limit);

struct reader growbuf_reader(const struct growbuf *buffer);

#endif
