#include "base/buf.h"

#include <endian.h>
#include <string.h>

struct writer writer_on(void *data, size_t size)
{
	return (struct writer){.data = data, .size = size};
}

void put_bytes(struct writer *w, const void *bytes, size_t len)
{
	if (len > w->size - w->len)
		w->failed = true;
	if (w->failed || len == 0)
		return;
	memcpy(w->data + w->len, bytes, len);
	w->len += len;
}

void put_u8(struct writer *w, uint8_t value)
{
	put_bytes(w, &value, sizeof(value));
}

void put_bool(struct writer *w, bool value)
{
	put_u8(w, value ? 1 : 0);
}

void put_u32(struct writer *w, uint32_t value)
{
	value = htobe32(value);
	put_bytes(w, &value, sizeof(value));
}

void put_u64(struct writer *w, uint64_t value)
{
	value = htobe64(value);
	put_bytes(w, &value, sizeof(value));
}

void put_blob(struct writer *w, const void *bytes, size_t len)
{
	if (len != (uint32_t)len)
		w->failed = true;
	put_u32(w, (uint32_t)len);
	put_bytes(w, bytes, len);
}

void put_string(struct writer *w, const char *string)
{
	put_blob(w, string, strlen(string));
}

bool writer_ok(const struct writer *w)
{
	return !w->failed;
}

struct reader reader_on(const void *data, size_t len)
{
	return (struct reader){.data = data, .left = len};
}

struct reader get_span(struct reader *r, size_t len)
{
	reader_require(r, len <= r->left);
	if (r->failed)
		return (struct reader){.failed = true};

	struct reader span = reader_on(r->data, len);

	if (len > 0) {
		r->data += len;
		r->left -= len;
	}
	return span;
}

struct reader get_nested(struct reader *r)
{
	return get_span(r, get_u32(r));
}

void get_bytes(struct reader *r, void *out, size_t len)
{
	struct reader span = get_span(r, len);

	if (span.left > 0)
		memcpy(out, span.data, len);
	else if (len > 0)
		memset(out, 0, len);
}

uint8_t get_u8(struct reader *r)
{
	uint8_t value = 0;

	get_bytes(r, &value, sizeof(value));
	return value;
}

unsigned get_enum(struct reader *r, unsigned count)
{
	uint8_t value = get_u8(r);

	reader_require(r, value < count);
	return r->failed ? 0 : value;
}

bool get_bool(struct reader *r)
{
	return get_enum(r, 2) == 1;
}

uint32_t get_u32(struct reader *r)
{
	uint32_t value = 0;

	get_bytes(r, &value, sizeof(value));
	return be32toh(value);
}

uint64_t get_u64(struct reader *r)
{
	uint64_t value = 0;

	get_bytes(r, &value, sizeof(value));
	return be64toh(value);
}

int64_t get_time(struct reader *r)
{
	uint64_t seconds = get_u64(r);

	reader_require(r, seconds < UINT64_C(1) << 48);
	return r->failed ? 0 : (int64_t)seconds;
}

size_t get_blob(struct reader *r, void *out, size_t size)
{
	uint32_t len = get_u32(r);

	reader_require(r, len <= size && len <= r->left);
	if (r->failed)
		return 0;
	get_bytes(r, out, len);
	return len;
}

void get_string(struct reader *r, char *out, size_t size)
{
	size_t len = get_blob(r, out, size - 1);

	out[len] = '\0';
	reader_require(r, strlen(out) == len);
}

void reader_require(struct reader *r, bool valid)
{
	if (!valid)
		r->failed = true;
}

bool reader_done(const struct reader *r)
{
	return !r->failed && r->left == 0;
}
