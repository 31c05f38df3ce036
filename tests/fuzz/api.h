/* What must hold for any message of the fleet's API that a codec has accepted. */
#ifndef STEPUP_TESTS_FUZZ_API_H
#define STEPUP_TESTS_FUZZ_API_H

#include "fuzz.h"

#include "api/json.h"

/* It goes through both codecs, as between a helper and a server, and comes out the same. */
static inline void require_round_trip(const struct api_message *message)
{
	static uint8_t first[API_REPLY_MAX];
	static uint8_t second[API_REPLY_MAX];
	struct writer before = writer_on(first, sizeof(first));
	struct writer after = writer_on(second, sizeof(second));
	CLEANUP(api_free) struct api_message decoded = {0};
	CLEANUP(api_free) struct api_message parsed = {0};
	CLEANUP(growbuf_free) struct growbuf json = {0};

	api_encode(message, &before);

	struct reader r = reader_on(first, before.len);

	api_decode(&r, &decoded);
	REQUIRE(writer_ok(&before) && reader_done(&r));
	REQUIRE(api_to_json(&decoded, &json));
	for (size_t i = 0; i < json.len; i++)
		REQUIRE((uint8_t)json.data[i] >= ' ');
	REQUIRE(!api_from_json(json.data, json.len, &parsed));
	api_encode(&parsed, &after);
	require_same(&after, first, before.len);
}

#endif
