/*
 * Draws a QR code in text. It is done here so that a login, and not only stepupctl, can show one.
 */
#ifndef STEPUP_QR_H
#define STEPUP_QR_H

#include "helper/job.h"

/* Shows nothing if the code would not fit a terminal. */
void qr_say(struct job *job, const char *text);

#endif
