#include "holdings.h"

#include "../access/lockout.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../fleet/query.h"
#include "api/public_record.h"
#include "policy/userlist.h"

static void holdings_start(struct holdings *holdings)
{
	json_decref(holdings->credentials);
	*holdings = (struct holdings){.credentials = json_array()};
}

static void add_listing(struct holdings *holdings, const struct listing *listing)
{
	char id[ID_SIZE];

	if (listing->last_used_s > holdings->last_used_s)
		holdings->last_used_s = listing->last_used_s;
	if (listing->revoked_s == 0 && kind_factor(listing->kind) != FACTOR_RECOVERY)
		json_add(holdings->credentials,
			 json_pack("{s:s, s:s, s:o, s:o, s:o}", "id", id_format(listing->id, id),
				   "kind", kind_name(listing->kind), "label",
				   json_text(listing->label), "created_at",
				   json_time(listing->created_s), "last_used_at",
				   json_time(listing->last_used_s)));
}

static bool take_listing(void *holdings, struct reader *item)
{
	struct listing listing;

	get_listing(item, &listing);
	if (reader_done(item))
		add_listing(holdings, &listing);
	return reader_done(item);
}

bool holdings_look_up(struct user_row *user, struct result *result)
{
	struct holdings *holdings = &user->holdings;
	struct request request = request_for(OP_LIST);

	holdings_start(holdings);
	request.user = user->account;
	if (helper_call(&request, &(struct receiver){take_listing, holdings}, result) !=
	    REASON_OK) {
		holdings->enrolment =
			(struct enrolment){.state = ENROLMENT_FAULT, .fault = result->reason};
		/* These are reported as the account's status. */
		return result->reason == REASON_RECORD_DAMAGED ||
		       result->reason == REASON_NAME_MISMATCH ||
		       result->reason == REASON_NOT_PUSHED;
	}
	/* Listing decrypts nothing, so it does not notice that the store's key is lost. */
	holdings->enrolment = result->enrolment;
	if (user->has_record && enrolment_look_up(&user->account).fault == REASON_STORE_KEY_LOST)
		holdings->enrolment = (struct enrolment){
			.state = ENROLMENT_FAULT,
			.fault = REASON_STORE_KEY_LOST,
			.recovery_left = result->enrolment.recovery_left,
		};
	return true;
}

struct people {
	struct user_table *table;
	const char *local;
};

static void add_person(const struct people *people, const struct api_message *shown)
{
	CLEANUP(record_free) struct record record = {0};
	struct user_row *user = user_table_by_name(people->table, shown->user);

	if (!user ||
	    (user->exists && userlist_includes(people->local, &user->account) == MEMBERSHIP_YES))
		return;
	user->in_fleet = true;
	holdings_start(&user->holdings);
	if (shown->reason != REASON_OK ||
	    !public_record_get(shown, &record, &user->holdings.enrolment))
		user->holdings.enrolment = (struct enrolment){.state = ENROLMENT_FAULT,
							      .fault = REASON_RECORD_DAMAGED};
	for (size_t i = 0; i < record.count; i++) {
		const struct credential *c = &record.credentials[i];
		struct listing listing = {c->id,          c->kind,      "", c->created_s,
					  c->last_used_s, c->revoked_s, 0};

		memcpy(listing.label, c->label, sizeof(listing.label));
		add_listing(&user->holdings, &listing);
	}
}

static bool take_people(void *people, const struct api_message *page)
{
	for (struct reader all = growbuf_reader(&page->entries); all.left > 0 && !all.failed;) {
		CLEANUP(api_free) struct api_message shown = {0};
		struct reader one = get_nested(&all);

		api_decode(&one, &shown);
		add_person(people, &shown);
	}
	return true;
}

enum reason holdings_add_fleet(struct user_table *table, const char *local, struct result *result)
{
	return fleet_list(CALL_PEOPLE, &(struct api_message){0}, take_people,
			  &(struct people){table, local}, result);
}
