/* The configuration, with its lists of names and networks, and the bypass. */
#include "fuzz.h"

#include "base/text.h"
#include "policy/bypass.h"
#include "policy/cidr.h"
#include "policy/config.h"
#include "policy/userlist.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	CLEANUP(string_free) char *text = text_of(data, size);
	CLEANUP(string_free) char *switch_text = text_of(data, size);
	CLEANUP(config_free) struct config config = {0};
	struct options options;
	const struct policy *policy = &options.policy;
	struct bypass bypass;

	config_parse(&config, "file", text, size);
	config_options(&config, "sudo-i", &options);
	REQUIRE(policy->factors != 0 && options.totp.window <= 10);
	REQUIRE(!userlist_check(policy->users) && !userlist_check(policy->exempt));
	REQUIRE(cidr_list_valid(policy->trusted_networks));
	if (cidr_list_includes(policy->trusted_networks, "192.0.2.1"))
		REQUIRE(cidr_list_includes(policy->trusted_networks, "::ffff:192.0.2.1"));
	if (config.error_count > 0) {
		REQUIRE(text_is_printable(config_error(&config, 0)));
		REQUIRE(policy->enforcement == ENFORCEMENT_ENFORCE && policy->max_age_s == 0);
		REQUIRE(!*policy->exempt && !*policy->trusted_networks && policy->grace_s == 0);
	}
	bypass_parse(switch_text, size, INT64_MAX, &bypass);
	REQUIRE(bypass.state != BYPASS_ON || bypass.until_s == 0);
	return 0;
}
