/*
 * Which uid each account name enrolled under. Records go by uid, so without this an account whose
 * uid has changed would look as if it had never enrolled. Whatever fails sets errno.
 */
#ifndef STEPUP_STORE_NAME_INDEX_H
#define STEPUP_STORE_NAME_INDEX_H

#include "base/account.h"

/* Builds the index first if the store has none, by reading every record. */
MUST_CHECK enum lookup name_index_find(const char *name, uint32_t *uid);

/* `flags` are those of file.h. With FILE_EXCLUSIVE an existing entry stays, and that is success. */
MUST_CHECK bool name_index_put(const char *name, uint32_t uid, unsigned flags);

MUST_CHECK bool name_index_remove(const char *name);

#endif
