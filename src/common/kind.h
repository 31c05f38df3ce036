/* The kinds of credential, and the factors that the configuration groups them into. */
#ifndef STEPUP_COMMON_KIND_H
#define STEPUP_COMMON_KIND_H

#include "base/util.h"

/*
 * The table of kinds. A FACTOR row is a kind that is also a word for `factors =` and --factor. A
 * VARIANT row is a kind that counts as one of those. The columns are:
 *
 *   - the name in C, and the number, which is stored and never changes;
 *   - the name that people see;
 *   - the `struct factor` that implements it;
 *   - BUILT_IN for code in the helper itself, LOADED for code in extras.so;
 *   - whether `stepupctl enroll` takes the name;
 *   - for a VARIANT, its factor. A rescue code stands in for any.
 *
 * New rows go last.
 */
/* clang-format off */
#define KINDS(FACTOR, VARIANT)                                                        \
	FACTOR(TOTP,     1, "totp",     factor_totp,     BUILT_IN, true)              \
	FACTOR(FIDO2,    3, "fido2",    factor_fido2,    LOADED,   true)              \
	FACTOR(YUBIKEY,  5, "yubikey",  factor_yubikey,  LOADED,   true)              \
	FACTOR(RECOVERY, 2, "recovery", factor_recovery, BUILT_IN, false)             \
	VARIANT(SSH_KEY, 4, "ssh-key",  factor_ssh_key,  LOADED,   true,  FIDO2)      \
	VARIANT(HOTP,    6, "hotp",     factor_hotp,     BUILT_IN, false, TOTP)       \
	VARIANT(SCRATCH, 7, "scratch",  factor_scratch,  BUILT_IN, false, RECOVERY)   \
	VARIANT(RESCUE,  8, "rescue",   factor_rescue,   BUILT_IN, false, ALL)

#define ROW_IGNORED(...)
#define ROW_POSITION(NAME, ...)     KIND_ROW_##NAME,
#define ROW_KIND(NAME, number, ...) KIND_##NAME = (number),
#define ROW_INDEX(NAME, ...)        FACTOR_INDEX_##NAME,
#define ROW_BIT(NAME, ...)          FACTOR_##NAME = 1 << FACTOR_INDEX_##NAME,
#define ROW_WORD(NAME, number, name, ...) " " name

enum { KINDS(ROW_POSITION, ROW_POSITION) KIND_ROWS };
enum { KINDS(ROW_INDEX, ROW_IGNORED) FACTOR_COUNT };

enum kind {
	KIND_NONE = 0, /* A proof of the password alone. */
	KINDS(ROW_KIND, ROW_KIND)
	KIND_COUNT = KIND_ROWS + 1
};

/* A set of factors is one byte in messages. */
enum {
	KINDS(ROW_BIT, ROW_IGNORED)
	FACTOR_ALL = (1 << FACTOR_COUNT) - 1
};
/* clang-format on */

/* "totp fido2 ...": each name after a space, less the first space. */
#define ALL_FACTOR_NAMES (&KINDS(ROW_WORD, ROW_IGNORED)[1])

enum {
	FACTORS_SIZE = sizeof(KINDS(ROW_WORD, ROW_IGNORED))
};

_Static_assert(FACTOR_COUNT <= 8, "a set of factors must fit one byte");

const char *kind_name(enum kind kind);
unsigned kind_factor(enum kind kind); /* 0 for KIND_NONE. */
bool kind_can_be_enrolled(enum kind kind);
enum kind kind_parse(const char *name); /* KIND_NONE if unknown. */

/* One or more factor names, between spaces or commas. */
MUST_CHECK bool factors_parse(const char *list, unsigned *out);
/* The factors that a list names, up to any word such as `except`. */
unsigned factors_mentioned(const char *list);
const char *factors_format(unsigned factors, char out[FACTORS_SIZE]);

#endif
