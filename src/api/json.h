/* A message as it travels between stepup-client and stepup-server. Nothing setuid links this. */
#ifndef STEPUP_API_JSON_H
#define STEPUP_API_JSON_H

#include "api/api.h"

/* Makes the JSON library wipe what it frees. Call it first, before any thread starts. */
void api_json_start(void);

MUST_CHECK bool api_to_json(const struct api_message *message, struct growbuf *out);

/*
 * `out` starts zeroed, and is the caller's to free in any case. Unknown fields are ignored, and an
 * unknown reason is REASON_SYSTEM_ERROR. Returns NULL, or the field that is wrong, or "body".
 */
MUST_CHECK const char *api_from_json(const char *text, size_t len, struct api_message *out);

#endif
