/* A request as the server reads it, and a reply as stepup-client does. */
#include "api.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	CLEANUP(api_free) struct api_message message = {0};

	if (!api_from_json((const char *)data, size, &message))
		require_round_trip(&message);
	return 0;
}
