/* The part of a person's record that any host may see: all that a prompt or a listing needs. */
#ifndef STEPUP_API_PUBLIC_RECORD_H
#define STEPUP_API_PUBLIC_RECORD_H

#include "api/api.h"
#include "auth/env.h"

/* Sets the message's record, failures and guesses_left. It leaves out all secrets and hashes. */
void public_record_put(const struct auth_env *env, const struct record *record,
		       struct api_message *out);

/* Free `record` in any case. */
MUST_CHECK bool public_record_get(const struct api_message *message, struct record *record,
				  struct enrolment *enrolment);

/* Appends record_encode's form of a record to `out`. */
void record_append_to(const struct record *record, struct growbuf *out);

#endif
