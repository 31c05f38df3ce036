/*
 * Edits that are marked in the file: an added line ends in a comment, and a disabled line begins
 * with one. So undo needs no saved state, and leaves every other line as it finds it.
 *
 * Each function returns a new text, which the caller frees. Offsets are at the start of a line, or
 * at the end of the text.
 */
#ifndef STEPUPCTL_SYSTEM_MARKERS_H
#define STEPUPCTL_SYSTEM_MARKERS_H

#include "base/util.h"

#define MARK_ADDED "# added by stepupctl setup"
#define MARK_OFF   "#stepupctl-off# "

/* The offset just past the line that holds `at`, with its newline. */
size_t line_end(const char *text, size_t at);

MUST_CHECK char *marker_add_line(const char *text, size_t at, const char *line);
/* Comments the lines out, or removes them if they were added. */
MUST_CHECK char *marker_disable_lines(const char *text, size_t start, size_t end);
/* Removes the lines. Undo cannot restore them. */
MUST_CHECK char *marker_delete_lines(const char *text, size_t start, size_t end);
MUST_CHECK char *marker_undo(const char *text);

/* Whether the lines were added by marker_add_line. */
bool marker_is_added(const char *text, size_t start, size_t end);

/* Marks a copy of a vendor's file with its digest, to tell later whether anyone has edited it. */
MUST_CHECK char *marker_tag_copy(const char *text, const char *path);
bool marker_is_unedited_copy(const char *text);

#endif
