/* A message as the setuid helper reads it from stepup-client. */
#include "api.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	CLEANUP(api_free) struct api_message message = {0};
	struct reader r = reader_on(data, size);

	api_decode(&r, &message);
	if (reader_done(&r))
		require_round_trip(&message);
	return 0;
}
