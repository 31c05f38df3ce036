/* Attributes, cleanup functions and the few one-liners that every file needs. */
#ifndef STEPUP_BASE_UTIL_H
#define STEPUP_BASE_UTIL_H

#include <dirent.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define MUST_CHECK             __attribute__((warn_unused_result))
#define CLEANUP(function)      __attribute__((cleanup(function)))
#define PRINTF_LIKE(at, first) __attribute__((format(printf, at, first)))
#define ARRAY_LEN(array)       (sizeof(array) / sizeof((array)[0]))

/* As CLEANUP, for a variable that is only held, such as a lock. clang 14 calls that unused. */
#define SCOPED(function) __attribute__((cleanup(function), unused))

/* For CLEANUP. Each accepts -1 or NULL, resets the variable, and keeps errno. */
void fd_close(int *fd);
void dir_close(DIR **dir);
void string_free(char **string);
void secret_free(char **string); /* Wipes it first. */

/* Moves a descriptor out of a variable that has a cleanup. */
int fd_take(int *fd);
/* Renumbers a descriptor that an application with closed standard streams would otherwise prompt
 * on. */
MUST_CHECK bool fd_leave_stdio(int *fd);

/* Both always terminate the output, and return false if they had to cut it short. */
MUST_CHECK bool string_copy(char *out, size_t size, const char *string);
MUST_CHECK PRINTF_LIKE(3, 4) bool string_format(char *out, size_t size, const char *format, ...);

/* For messages, where a cut is harmless. */
PRINTF_LIKE(3, 4) void message_format(char *out, size_t size, const char *format, ...);
PRINTF_LIKE(3, 4) void message_append(char *out, size_t size, const char *format, ...);

bool string_starts(const char *string, const char *prefix);
bool string_ends(const char *string, const char *suffix);

bool bytes_are_zero(const void *bytes, size_t len);

MUST_CHECK bool random_fill(void *out, size_t len);

#endif
