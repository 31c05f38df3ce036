/* The arguments on a PAM line of the module. The module, setup and doctor all read them here. */
#ifndef STEPUP_POLICY_MODULE_ARGS_H
#define STEPUP_POLICY_MODULE_ARGS_H

#include "base/util.h"

struct module_args {
	bool elevate;
	bool defer;
	bool after_key;
	bool forward_pass;
	bool debug;
	const char *unknown; /* The first argument that is none of these. It points into `argv`. */
};

MUST_CHECK struct module_args module_args_parse(size_t argc, const char *const *argv);

#endif
