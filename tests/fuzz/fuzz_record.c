/* The input is a record as a blob, and then the start of a counter slot. */
#include "fuzz.h"

#include "auth/credential.h"
#include "auth/registry.h"
#include "credential/counters.h"
#include "credential/seal.h"

enum {
	VERSION_OFFSET = 4
};

/* Whatever a record holds, its factor must survive being asked about it. */
static void try_code(const struct record *record, const struct credential *c, const char *code)
{
	static const struct options options;
	static struct answer answer;
	const struct factor *factor = factor_of(c->kind);
	struct secret secret = {.len = 22};
	struct match match;

	REQUIRE(answer_set_code(&answer, code));
	REQUIRE(!unseal(&(struct key){{1}}, record->uid, c, &(struct secret){0}));
	if (factor->fits(c, &answer) &&
	    factor->verify(&(struct verify_args){&options, 59, &answer, c, &secret}, &match) ==
		    REASON_PROVED)
		REQUIRE(match.counter > c->counter);
}

static void read_counters(struct reader r, struct record *record)
{
	uint8_t file[COUNTERS_FILE_LEN] = {0};
	const size_t body_len = COUNTERS_SLOT_LEN - DIGEST_LEN;
	struct enrolment enrolment;

	get_bytes(&r, file, r.left < body_len ? r.left : body_len);
	digest(NULL, file, body_len, file + body_len);
	if (!counters_decode(file, record))
		return;
	record_summarize(&(struct auth_env){0}, record, &enrolment);
	REQUIRE(throttle_wait_s(&record->throttle, &(struct boot_time){0}) <=
		THROTTLE_LONGEST_WAIT_S);
	for (size_t i = 0; i < record->count; i++) {
		try_code(record, &record->credentials[i], "328482");
		try_code(record, &record->credentials[i], "12345678");
		try_code(record, &record->credentials[i], "0000-0000-0000-0000");
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static uint8_t again[RECORD_MAX];
	struct reader r = reader_on(data, size);
	struct reader body = get_nested(&r);
	struct writer w = writer_on(again, sizeof(again));
	CLEANUP(string_free) char *whole = trailed(body.data, body.left, NULL);
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(record_free) struct record rewritten = {0};

	if (record_decode(whole, body.left + DIGEST_LEN, &record) != REASON_OK)
		return 0;
	record_encode(&record, &w);
	/* An older version is written back as the current one. */
	if (body.data[VERSION_OFFSET] == again[VERSION_OFFSET])
		require_same(&w, whole, body.left + DIGEST_LEN);
	REQUIRE(writer_ok(&w) && record_decode(again, w.len, &rewritten) == REASON_OK);
	REQUIRE(rewritten.count == record.count);
	read_counters(r, &record);
	return 0;
}
