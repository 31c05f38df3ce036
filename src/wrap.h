/* Breaks messages into lines, because a terminal would break them inside a word. */
#ifndef STEPUP_WRAP_H
#define STEPUP_WRAP_H

#include "util.h"

/* The width of the terminal on `fd`; 0 if it is none, or does not say. */
unsigned wrap_columns(int fd);

/*
 * Turns spaces into newlines, in place, so that lines are shorter than `columns`. A `command` in
 * backquotes, a long word and an indented line stay whole. With 0 columns nothing changes.
 */
void wrap_text(char *text, unsigned columns);

#endif
