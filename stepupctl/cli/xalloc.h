/*
 * Allocation for the code that plans and reports. Running out of memory ends the program, which is
 * safe because nothing here is called while files are half replaced.
 */
#ifndef STEPUPCTL_CLI_XALLOC_H
#define STEPUPCTL_CLI_XALLOC_H

#include "base/util.h"

_Noreturn void out_of_memory(void);

/* Returns its argument, or ends the program if that is NULL. */
__attribute__((returns_nonnull)) void *check_alloc(void *memory);

/* Room for one more element after `count`, zeroed. Use the result in place of `array`. */
MUST_CHECK void *array_grow(void *array, size_t count, size_t size);

/* The caller frees the result. */
MUST_CHECK PRINTF_LIKE(1, 2) char *string_new(const char *format, ...);

/* Appends to an allocated string, which may start as NULL. */
PRINTF_LIKE(2, 3) void string_append(char **string, const char *format, ...);

/* Frees `*string` and puts `other`, which may be NULL, in its place. */
void string_replace(char **string, char *other);

#endif
