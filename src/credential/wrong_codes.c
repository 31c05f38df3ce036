#include "credential/wrong_codes.h"

#include <string.h>

/* Where `source` is counted, or would be. SOURCES_MAX if there is no room. */
static size_t index_of(const struct wrong_codes *codes, const char *source)
{
	size_t i = 0;

	while (i < SOURCES_MAX && codes->sources[i].text[0] &&
	       strcmp(codes->sources[i].text, source) != 0)
		i++;
	return i;
}

void wrong_codes_add(struct wrong_codes *codes, const char *source)
{
	size_t i = index_of(codes, source);

	if (codes->total == UINT32_MAX)
		return;
	codes->total++;
	if (i < SOURCES_MAX) {
		message_format(codes->sources[i].text, SOURCE_SIZE, "%s", source);
		codes->sources[i].count++;
	}
}

static void reduce(uint32_t *count, uint32_t by)
{
	*count -= by < *count ? by : *count;
}

void wrong_codes_subtract(struct wrong_codes *codes, const char *source, uint32_t count)
{
	size_t i = index_of(codes, source);

	reduce(&codes->total, count);
	if (i < SOURCES_MAX)
		reduce(&codes->sources[i].count, count);
}

const char *wrong_codes_format(const struct wrong_codes *codes, char *out, size_t size)
{
	uint32_t elsewhere = codes->total;

	out[0] = '\0';
	for (size_t i = 0; i < SOURCES_MAX; i++) {
		if (codes->sources[i].count > 0)
			message_append(out, size, "%s%u %s", out[0] ? ", " : "",
				       codes->sources[i].count, codes->sources[i].text);
		reduce(&elsewhere, codes->sources[i].count);
	}
	if (elsewhere > 0)
		message_append(out, size, "%s%u elsewhere", out[0] ? ", " : "", elsewhere);
	return out;
}

void put_wrong_codes(struct writer *w, const struct wrong_codes *codes)
{
	put_u32(w, codes->total);
	for (size_t i = 0; i < SOURCES_MAX; i++) {
		put_string(w, codes->sources[i].text);
		put_u32(w, codes->sources[i].count);
	}
}

void get_wrong_codes(struct reader *r, struct wrong_codes *codes)
{
	codes->total = get_u32(r);
	for (size_t i = 0; i < SOURCES_MAX; i++) {
		get_string(r, codes->sources[i].text, SOURCE_SIZE);
		codes->sources[i].count = get_u32(r);
	}
}
