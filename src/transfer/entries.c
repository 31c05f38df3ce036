#include "transfer/entries.h"

#include "transfer/bundle.h"

#include <stdlib.h>
#include <string.h>

void merge_free(struct merge *merge)
{
	if (merge->entries)
		explicit_bzero(merge->entries, merge->count * sizeof(*merge->entries));
	free(merge->entries);
	merge->entries = NULL;
	merge->count = 0;
}

void get_merge_entries(struct reader *r, struct merge *merge)
{
	uint32_t count = get_u32(r);

	merge_free(merge);
	if (count <= HISTORY_MAX)
		merge->entries = calloc(count + 1, sizeof(*merge->entries));
	reader_require(r, merge->entries != NULL);
	while (merge->entries && merge->count < count && !r->failed) {
		struct merge_entry *entry = &merge->entries[merge->count++];

		entry->active = true;
		if (merge->bundle_version)
			get_bundle_entry(r, merge->bundle_version, entry);
		else
			get_import_entry(r, &entry->imported);
	}
}

bool merge_changes_anything(const struct merge *merge)
{
	for (size_t i = 0; i < merge->count; i++) {
		if (outcome_is_change(merge->entries[i].outcome))
			return true;
	}
	return false;
}

void merge_append_outcomes(const struct merge *merge, struct growbuf *out)
{
	for (size_t i = 0; i < merge->count; i++) {
		const struct merge_entry *entry = &merge->entries[i];
		const char *text = entry->text ? entry->text : "";
		uint8_t data[RESULT_TEXT_SIZE + 16];
		struct writer w = writer_on(data, sizeof(data));

		put_u8(&w, (uint8_t)entry->outcome);
		put_u32(&w, entry->id);
		put_u32(&w, entry->codes);
		put_blob(&w, text, strlen(text) + 1);
		growbuf_append_written(out, &w, STAGE_MAX);
	}
}

void get_merge_outcomes(struct reader *r, struct merge *merge)
{
	for (size_t i = 0; i < merge->count; i++) {
		struct merge_entry *entry = &merge->entries[i];

		entry->outcome = get_enum(r, OUTCOME_COUNT);
		entry->id = get_u32(r);
		entry->codes = get_u32(r);

		struct reader text = get_nested(r);

		reader_require(r, text.left > 0 && text.data[text.left - 1] == '\0');
		entry->text = r->failed ? NULL : (const char *)text.data;
	}
}
