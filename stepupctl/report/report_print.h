/* The report for people and for spreadsheets, both from the object that --json prints. */
#ifndef STEPUPCTL_REPORT_REPORT_PRINT_H
#define STEPUPCTL_REPORT_REPORT_PRINT_H

#include <jansson.h>
#include <stdio.h>

void report_print_text(const json_t *report);
void report_print_csv(const json_t *report);

/* One cell as RFC 4180 quotes it, with ' before what a spreadsheet would take for a formula. */
void csv_print_cell(FILE *stream, const char *text);

#endif
