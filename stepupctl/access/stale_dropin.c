#include "stale_dropin.h"

#include "../pam/dir.h"
#include "../system/sshd_dropin.h"

#include <string.h>

bool sshd_dropin_is_stale(const struct config *config)
{
	CLEANUP(changes_free) struct changes files = {0};
	CLEANUP(string_free) char *why = NULL;
	const struct change *dropin = changes_open(&files, SSHD_DROPIN);
	struct sshd_settings now;
	struct options options;

	if (!dropin || !dropin_sets_methods(dropin->before) || config->error_count > 0 ||
	    !service_has_rule(&files, "sshd", rule_is_after_key) ||
	    !sshd_settings_read(NULL, &now, &why))
		return false;
	config_options(config, "sshd", &options);

	CLEANUP(string_free) char *wanted = NULL;

	wanted = dropin_write(dropin->before, &now, &options.policy, DROPIN_REQUIRE_CODE);
	return strcmp(wanted, dropin->before) != 0;
}
