/* All that the helper takes from extras.so. */
#include "helper/loader.h"

const struct extras stepup_extras = {
	.version = EXTRAS_VERSION,
	.factor_load = factor_load,
	.password_check = password_check,
	.qr_say = qr_say,
};
