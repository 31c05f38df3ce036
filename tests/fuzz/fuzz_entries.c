/* An import's entries as a server reads them, and its outcomes as a host does. */
#include "fuzz.h"

#include "transfer/bundle.h"
#include "transfer/entries.h"

static void read_entries(struct reader r, unsigned bundle_version)
{
	static const struct auth_env env = {.wall_s = 1700000000, .key_status = REASON_OK};
	CLEANUP(merge_free) struct merge merge = {.bundle_version = bundle_version, .env = &env};
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(growbuf_free) struct growbuf outcomes = {0};

	get_merge_entries(&r, &merge);
	if (!reader_done(&r) || merge_into(&record, &merge, false) != REASON_OK)
		return;

	bool changes = merge_changes_anything(&merge);

	REQUIRE(changes == (record.count > 0));
	merge_append_outcomes(&merge, &outcomes);
	r = growbuf_reader(&outcomes);
	get_merge_outcomes(&r, &merge);
	REQUIRE(reader_done(&r) && merge_changes_anything(&merge) == changes);
}

static void read_outcomes(struct reader r, size_t count)
{
	static struct merge_entry entries[BUNDLE_VERSION + 1];
	struct merge merge = {.entries = entries, .count = count};
	size_t size = r.left;

	get_merge_outcomes(&r, &merge);
	for (size_t i = 0; reader_done(&r) && i < count; i++)
		REQUIRE(*outcome_name(entries[i].outcome) && strlen(entries[i].text) < size);
}

/* The first byte is the form of the entries, and the number of outcomes. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct reader r = reader_on(data, size);
	unsigned choice = get_u8(&r) % (BUNDLE_VERSION + 1U);

	read_entries(r, choice);
	read_outcomes(r, choice);
	return 0;
}
