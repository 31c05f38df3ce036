#include "auth/registry.h"

#define IF_BUILT_IN(code)                         &(code)
#define IF_LOADED(code)                           NULL
#define ROW(NAME, number, name, code, where, ...) [KIND_##NAME] = IF_##where(code),

const struct factor *factor_of(enum kind kind)
{
	static const struct factor *const built_in[KIND_COUNT] = {KINDS(ROW, ROW)};

	return built_in[kind] || kind == KIND_NONE ? built_in[kind] : factor_load(kind);
}
