#include "factors/factor.h"

#include <string.h>

/* The length of a space or hyphen at `text`, with those that a paste from a document brings. */
static size_t separator_len(const char *text)
{
	static const char *const separators[] = {" ",      "-",      "\t",     "\r",
						 "\n",     "\u00a0", "\u2009", "\u202f",
						 "\u2010", "\u2011", "\u2013"};

	for (size_t i = 0; i < ARRAY_LEN(separators); i++) {
		if (string_starts(text, separators[i]))
			return strlen(separators[i]);
	}
	return 0;
}

bool answer_set_code(struct answer *answer, const char *typed)
{
	size_t len = 0;

	memset(answer->code, 0, sizeof(answer->code));
	while (*typed) {
		size_t skip = separator_len(typed);
		char c = *typed;

		typed += skip > 0 ? skip : 1;
		if (skip > 0)
			continue;
		if (c < '!' || c > '~' || len + 1 == sizeof(answer->code))
			return false;
		answer->code[len++] = (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
	}
	return true;
}

bool answer_is_digits(const struct answer *answer, size_t count)
{
	return strlen(answer->code) == count && strspn(answer->code, "0123456789") == count;
}

void answer_wipe(struct answer *answer)
{
	explicit_bzero(answer, sizeof(*answer));
}
