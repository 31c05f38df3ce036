#include "common/kind.h"

#include <string.h>
#include <strings.h>

#define SEPARATORS " \t,"

#define VARIANT_ROW(NAME, number, name, code, where, enrolled, FACTOR)                             \
	[KIND_##NAME] = {name, FACTOR_##FACTOR, enrolled},
#define FACTOR_ROW(NAME, ...)                VARIANT_ROW(NAME, __VA_ARGS__, NAME)
#define FACTOR_NAME(NAME, number, name, ...) name,

static const struct {
	const char *name;
	unsigned factor;
	bool can_be_enrolled;
} kinds[KIND_COUNT] = {[KIND_NONE] = {"", 0, false}, KINDS(FACTOR_ROW, VARIANT_ROW)};

static const char *const factor_names[FACTOR_COUNT] = {KINDS(FACTOR_NAME, ROW_IGNORED)};

const char *kind_name(enum kind kind)
{
	return kinds[kind].name;
}

unsigned kind_factor(enum kind kind)
{
	return kinds[kind].factor;
}

bool kind_can_be_enrolled(enum kind kind)
{
	return kinds[kind].can_be_enrolled;
}

enum kind kind_parse(const char *name)
{
	for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
		if (strcasecmp(name, kinds[kind].name) == 0)
			return kind;
	}
	return KIND_NONE;
}

static unsigned factor_parse(const char *word, size_t len)
{
	for (size_t i = 0; i < ARRAY_LEN(factor_names); i++) {
		if (strlen(factor_names[i]) == len && strncasecmp(word, factor_names[i], len) == 0)
			return 1U << i;
	}
	return 0;
}

bool factors_parse(const char *list, unsigned *out)
{
	unsigned factors = 0;

	while (*(list += strspn(list, SEPARATORS))) {
		size_t len = strcspn(list, SEPARATORS);
		unsigned factor = factor_parse(list, len);

		if (!factor)
			return false;
		factors |= factor;
		list += len;
	}
	if (factors)
		*out = factors;
	return factors != 0;
}

static bool is_negation(const char *word, size_t len)
{
	static const char *const words[] = {"not", "no", "except", "but", "without", "-", "!"};

	for (size_t i = 0; i < ARRAY_LEN(words); i++) {
		if (strlen(words[i]) == len && strncasecmp(word, words[i], len) == 0)
			return true;
	}
	return false;
}

unsigned factors_mentioned(const char *list)
{
	/* Not - or !, which may be meant to take a factor away. */
	static const char separators[] = SEPARATORS "\"'[](){}|+/;";
	unsigned factors = 0;

	while (*(list += strspn(list, separators))) {
		size_t len = strcspn(list, separators);

		if (is_negation(list, len))
			break;
		factors |= factor_parse(list, len);
		list += len;
	}
	return factors;
}

const char *factors_format(unsigned factors, char out[FACTORS_SIZE])
{
	out[0] = '\0';
	for (size_t i = 0; i < ARRAY_LEN(factor_names); i++) {
		if (factors & 1U << i)
			message_append(out, FACTORS_SIZE, "%s%s", out[0] ? " " : "",
				       factor_names[i]);
	}
	return out;
}
