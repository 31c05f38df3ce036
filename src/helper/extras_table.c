/* All that the helper takes from extras.so. */
#include "helper/loader.h"

const struct extras stepup_extras = {
	.version = VERSION,
	.factors[KIND_FIDO2] = &factor_fido2,
	.factors[KIND_SSH_KEY] = &factor_ssh_key,
	.factors[KIND_YUBIKEY] = &factor_yubikey,
	.password_check = password_check,
	.qr_say = qr_say,
	.bundle_seal = bundle_seal,
	.bundle_open = bundle_open,
};
