/* Lays messages out for a terminal, which would break them inside a word. */
#ifndef STEPUP_BASE_WRAP_H
#define STEPUP_BASE_WRAP_H

#include "base/util.h"

/* The width of the terminal on `fd`; 0 if it is none, or does not say. */
unsigned wrap_columns(int fd);

/*
 * Turns spaces into newlines, in place, so that lines are shorter than `columns`. A `command` in
 * backquotes, a long word and an indented line stay whole. With 0 columns nothing changes.
 */
void wrap_text(char *text, unsigned columns);

/* For a QR code, which a light theme would invert. The caller frees it. NULL without memory. */
char *wrap_in_white_on_black(const char *text);

#endif
