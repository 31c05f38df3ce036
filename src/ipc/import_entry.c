#include "ipc/import_entry.h"

#include <string.h>

void offer_wipe(struct offer *offer)
{
	explicit_bzero(offer, sizeof(*offer));
}

void put_offer(struct writer *w, const struct offer *offer)
{
	put_draft(w, &offer->draft);
	put_u64(w, offer->counter_if_new);
	put_bool(w, offer->only_if_unenrolled);
}

void get_offer(struct reader *r, struct offer *offer)
{
	get_draft(r, &offer->draft);
	offer->counter_if_new = get_u64(r);
	offer->only_if_unenrolled = get_bool(r);
}
