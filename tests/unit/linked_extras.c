/* Test programs have the extras linked in, rather than load the installed ones. */
#include "helper/loader.h"

const struct extras *extras_load(void)
{
	return &stepup_extras;
}
