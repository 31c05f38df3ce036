/*
 * Draws a QR code in text. It is done here so that a login, and not only stepupctl, can show one.
 */
#ifndef STEPUP_HELPER_QR_H
#define STEPUP_HELPER_QR_H

#include "factors/conv.h"

/*
 * Shows the user's new TOTP secret, under a label that is shortened until it fits 80x24. An SSH
 * client passes no colours, so a login gets two codes: for a dark background and for a light one.
 */
void qr_say(const struct conv *conv, const char *issuer, const char *base32);

#endif
