/* The server's directory, whose files only root writes and only the server's account reads. */
#ifndef STEPUP_SERVER_FILES_H
#define STEPUP_SERVER_FILES_H

#include "base/growbuf.h"

/* All of these log why they failed. */
MUST_CHECK int server_dir_open(const char *path, bool create);
MUST_CHECK bool server_dir_protect(int dir);
MUST_CHECK bool server_file_read(int dir, const char *name, struct growbuf *out);
MUST_CHECK bool server_file_write(int dir, const char *name, const void *data, size_t len,
				  bool replace);

/* Makes the server's account, unless it exists. */
MUST_CHECK bool server_account_provide(void);

/* If this is root, becomes the server's account. */
MUST_CHECK bool server_account_assume(void);

#endif
