/* The LOADED kinds, for a program or library that has their code linked in. */
#include "auth/registry.h"

#define IF_BUILT_IN(code)                         NULL
#define IF_LOADED(code)                           &(code)
#define ROW(NAME, number, name, code, where, ...) [KIND_##NAME] = IF_##where(code),

const struct factor *factor_load(enum kind kind)
{
	static const struct factor *const linked[KIND_COUNT] = {KINDS(ROW, ROW)};

	return linked[kind];
}
