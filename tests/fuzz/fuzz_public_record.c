/* The input as the record in a reply, and as a stored one of which a server shows the public part.
 */
#include "fuzz.h"

#include "api/public_record.h"
#include "auth/credential.h"

static void require_no_secret(const struct credential *c)
{
	const size_t id_len = sizeof(c->id);

	REQUIRE(bytes_are_zero(c->sealed, c->sealed_len));
	REQUIRE(bytes_are_zero(c->fingerprint + id_len, DIGEST_LEN - id_len));
	REQUIRE(bytes_are_zero(c->origin + id_len, DIGEST_LEN - id_len));
	REQUIRE(!credential_is_recovery(c) || c->data_len == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct auth_env env = {.wall_s = 1700000000};
	CLEANUP(string_free) char *whole = trailed(data, size, NULL);
	CLEANUP(api_free) struct api_message given = {.time = env.wall_s};
	CLEANUP(api_free) struct api_message reply = {.time = env.wall_s};
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(record_free) struct record shown = {0};
	struct enrolment before;
	struct enrolment after;

	growbuf_append(&given.record, whole, size + DIGEST_LEN, API_REPLY_MAX);
	if (!public_record_get(&given, &record, &before))
		return 0;
	public_record_put(&env, &record, &reply);
	REQUIRE(public_record_get(&reply, &shown, &after) && shown.count == record.count);
	REQUIRE(after.state == before.state && after.kinds == before.kinds &&
		after.recovery_left == before.recovery_left);
	REQUIRE(bytes_are_zero(shown.invitation, sizeof(shown.invitation)));
	for (size_t i = 0; i < shown.count; i++)
		require_no_secret(&shown.credentials[i]);
	return 0;
}
