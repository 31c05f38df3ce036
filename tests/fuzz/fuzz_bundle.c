/* The input as a sealed bundle, and as the entries that an authentic one would hold. */
#include "fuzz.h"

#include "admin/bundle_seal.h"
#include "transfer/bundle.h"

enum {
	COST_OFFSET = sizeof(BUNDLE_MAGIC),
	ENTRIES_MAX = 8,
};

static void open_sealed(const uint8_t *data, size_t size)
{
	/* A costly header is valid, but would have the fuzzer spend its time in scrypt. */
	if (size > COST_OFFSET && data[COST_OFFSET] > BUNDLE_COST_MIN &&
	    data[COST_OFFSET] <= BUNDLE_COST_MAX)
		return;

	CLEANUP(string_free) char *whole = trailed(data, size, NULL);
	CLEANUP(growbuf_free) struct growbuf plain = {0};

	REQUIRE(bundle_open(reader_on(whole, size + DIGEST_LEN), reader_on("passphrase", 10),
			    &plain) != BUNDLE_OPEN);
	REQUIRE(plain.len == 0);
}

static void merge_entries(struct reader r)
{
	static struct merge_entry entries[ENTRIES_MAX];
	static const struct auth_env env = {.wall_s = 1700000000};
	struct merge merge = {.entries = entries, .bundle_version = 2, .env = &env};
	CLEANUP(record_free) struct record record = {0};

	memset(entries, 0, sizeof(entries));
	while (r.left > 0 && !r.failed && merge.count < ENTRIES_MAX)
		get_bundle_entry(&r, merge.bundle_version, &entries[merge.count++]);
	if (r.failed || merge_into(&record, &merge, true) != REASON_OK)
		return;
	for (size_t i = 0; i < record.count; i++) {
		const struct credential *c = &record.credentials[i];

		REQUIRE(c->id != 0 && c->kind != KIND_NONE && record_find(&record, c->id) == c);
		if (credential_is_active(c))
			REQUIRE(record_find_fingerprint(&record, c->fingerprint) == c);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	open_sealed(data, size);
	merge_entries(reader_on(data, size));
	return 0;
}
