#include "base/text.h"

#include <inttypes.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#define DIGITS "0123456789"
#define SPACES " \t\r\n\v\f"

static bool digits_parse(const char *text, size_t len, uint64_t max, uint64_t *out)
{
	uint64_t value = 0;

	for (size_t i = 0; i < len; i++) {
		uint64_t digit = (uint64_t)(text[i] - '0');

		if (digit > 9 || digit > max || value > (max - digit) / 10)
			return false;
		value = value * 10 + digit;
	}
	if (len > 0)
		*out = value;
	return len > 0;
}

bool number_parse(const char *text, uint64_t max, uint64_t *out)
{
	return digits_parse(text, strlen(text), max, out);
}

static const struct {
	uint32_t seconds;
	const char *names[5];
} units[] = {
	{7 * 24 * 60 * 60, {"w", "week", "weeks"}},
	{24 * 60 * 60, {"d", "day", "days"}},
	{60 * 60, {"h", "hr", "hrs", "hour", "hours"}},
	{60, {"m", "min", "mins", "minute", "minutes"}},
	{1, {"s", "sec", "secs", "second", "seconds"}},
};

static uint32_t unit_seconds(const char *name, size_t len)
{
	for (size_t i = 0; i < ARRAY_LEN(units); i++) {
		for (size_t j = 0; j < ARRAY_LEN(units[i].names); j++) {
			const char *known = units[i].names[j];

			if (known && strlen(known) == len && strncasecmp(name, known, len) == 0)
				return units[i].seconds;
		}
	}
	return 0;
}

bool duration_parse(const char *text, uint32_t *out_s)
{
	uint64_t total_s = 0;

	if (number_parse(text, DURATION_MAX_S, &total_s)) {
		*out_s = (uint32_t)total_s;
		return true;
	}
	do {
		size_t len = strspn(text, DIGITS);
		uint64_t count = 0;

		if (!digits_parse(text, len, DURATION_MAX_S, &count))
			return false;
		text += len + strspn(text + len, " ");
		len = strcspn(text, DIGITS " ");

		uint32_t unit_s = unit_seconds(text, len);

		total_s += count * unit_s;
		if (unit_s == 0 || total_s > DURATION_MAX_S)
			return false;
		text += len + strspn(text + len, " ");
	} while (*text);
	*out_s = (uint32_t)total_s;
	return true;
}

const char *duration_format(uint64_t seconds, char out[DURATION_SIZE])
{
	message_format(out, DURATION_SIZE, "%s", seconds == 0 ? "0s" : "");
	for (size_t i = 1; i < ARRAY_LEN(units); i++) {
		uint64_t count = seconds / units[i].seconds;

		if (count > 0)
			message_append(out, DURATION_SIZE, "%s%" PRIu64 "%s", out[0] ? " " : "",
				       count, units[i].names[0]);
		seconds -= count * units[i].seconds;
	}
	return out;
}

bool time_parse(const char *text, int64_t *out_s)
{
	struct tm tm = {0};
	const char *rest = strptime(text, "%Y-%m-%d", &tm);

	if (rest && *rest)
		rest = strptime(rest, "T%H:%M:%SZ", &tm);
	if (!rest || *rest)
		return false;

	int day = tm.tm_mday;
	time_t seconds = timegm(&tm);

	/* timegm turns 31 February into a day in March. */
	if (seconds < 0 || tm.tm_mday != day)
		return false;
	*out_s = seconds;
	return true;
}

static unsigned days_in_year(unsigned year)
{
	return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) ? 366 : 365;
}

static unsigned days_in_month(unsigned year, unsigned month)
{
	static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};

	return month == 2 ? days_in_year(year) - 337 : days[month - 1];
}

/* Not gmtime_r, which reads the time zone's file first. Every audit line comes through here. */
const char *time_format(int64_t seconds, char out[TIME_SIZE])
{
	const int64_t year_10000_s = 253402300800;

	if (seconds < 0 || seconds >= year_10000_s) {
		message_format(out, TIME_SIZE, "@%" PRId64, seconds);
		return out;
	}

	unsigned day = (unsigned)(seconds / 86400);
	unsigned second = (unsigned)(seconds % 86400);
	unsigned year = 1970;
	unsigned month = 1;

	for (; day >= days_in_year(year); year++)
		day -= days_in_year(year);
	for (; day >= days_in_month(year, month); month++)
		day -= days_in_month(year, month);
	message_format(out, TIME_SIZE, "%u-%02u-%02uT%02u:%02u:%02uZ", year, month, day + 1,
		       second / 3600, second / 60 % 60, second % 60);
	return out;
}

static const char hex_digits[] = "0123456789abcdef";

static char ascii_lower(char c)
{
	return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

void hex_encode(const void *bytes, size_t len, char *out)
{
	for (size_t i = 0; i < len; i++) {
		uint8_t byte = ((const uint8_t *)bytes)[i];

		out[2 * i] = hex_digits[byte >> 4];
		out[2 * i + 1] = hex_digits[byte & 0xf];
	}
	out[2 * len] = '\0';
}

bool hex_decode(const char *text, void *out, size_t size, size_t *len)
{
	size_t count = strlen(text);

	if (count % 2 != 0 || count / 2 > size)
		return false;
	for (size_t i = 0; i < count / 2; i++) {
		const char *high = strchr(hex_digits, ascii_lower(text[2 * i]));
		const char *low = strchr(hex_digits, ascii_lower(text[2 * i + 1]));

		if (!high || !low)
			return false;
		((uint8_t *)out)[i] = (uint8_t)((high - hex_digits) * 16 + (low - hex_digits));
	}
	*len = count / 2;
	return true;
}

char *text_trim(char *text)
{
	text += strspn(text, SPACES);
	for (size_t len = strlen(text); len > 0 && strchr(SPACES, text[len - 1]); len--)
		text[len - 1] = '\0';
	return text;
}

/* C1 controls, surrogates, line separators and the marks that reorder what a terminal shows. */
static bool code_point_disturbs(uint32_t c)
{
	return c <= 0x9f || c == 0x61c || c == 0x200e || c == 0x200f ||
	       (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069) ||
	       (c >= 0xd800 && c <= 0xdfff) || c == 0xfeff || c > 0x10ffff;
}

size_t text_printable_at(const char *text)
{
	static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
	const uint8_t *bytes = (const uint8_t *)text;

	if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
		return bytes[0] >= 0x20 && bytes[0] < 0x7f ? 1 : 0;

	size_t len = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
	uint32_t c = bytes[0] & (0x7fU >> len);

	for (size_t i = 1; i < len; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		c = c << 6 | (bytes[i] & 0x3fU);
	}
	return c < least[len] || code_point_disturbs(c) ? 0 : len;
}

bool text_is_printable(const char *text)
{
	for (size_t len = 0; *text; text += len) {
		len = text_printable_at(text);
		if (len == 0)
			return false;
	}
	return true;
}

const char *text_escape(const char *text, char *out, size_t size)
{
	size_t used = 0;

	while (*text) {
		size_t len = text_printable_at(text);

		if (used + (len > 0 ? len : 4) >= size)
			break;
		if (len > 0)
			memcpy(out + used, text, len);
		else
			message_format(out + used, size - used, "\\x%02x", (uint8_t)*text);
		used += len > 0 ? len : 4;
		text += len > 0 ? len : 1;
	}
	out[used] = '\0';
	return out;
}

size_t text_distance(const char *a, const char *b)
{
	size_t row[64];
	size_t b_len = strnlen(b, ARRAY_LEN(row) - 1);

	for (size_t j = 0; j <= b_len; j++)
		row[j] = j;
	for (size_t i = 0; a[i]; i++) {
		size_t diagonal = row[0]++;

		for (size_t j = 1; j <= b_len; j++) {
			size_t swap = diagonal + (ascii_lower(a[i]) != ascii_lower(b[j - 1]));
			size_t skip = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);

			diagonal = row[j];
			row[j] = swap < skip ? swap : skip;
		}
	}
	return row[b_len];
}
