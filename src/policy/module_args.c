#include "policy/module_args.h"

#include <string.h>

struct module_args module_args_parse(size_t argc, const char *const *argv)
{
	struct module_args args = {0};

	for (size_t i = 0; i < argc; i++) {
		if (strcmp(argv[i], "elevate") == 0)
			args.elevate = true;
		else if (strcmp(argv[i], "defer") == 0)
			args.defer = true;
		else if (strcmp(argv[i], "after_key") == 0)
			args.after_key = true;
		else if (strcmp(argv[i], "forward_pass") == 0)
			args.forward_pass = true;
		else if (strcmp(argv[i], "debug") == 0)
			args.debug = true;
		else if (!args.unknown)
			args.unknown = argv[i];
	}
	return args;
}
