#include "transfer/import_entry.h"

#include <string.h>

void import_entry_wipe(struct import_entry *entry)
{
	explicit_bzero(entry, sizeof(*entry));
}

void put_import_entry(struct writer *w, const struct import_entry *entry)
{
	put_plain(w, &entry->plain);
	put_u64(w, entry->counter_if_new);
	put_bool(w, entry->only_if_unenrolled);
}

void get_import_entry(struct reader *r, struct import_entry *entry)
{
	get_plain(r, &entry->plain);
	entry->counter_if_new = get_u64(r);
	entry->only_if_unenrolled = get_bool(r);
}
