/* What each HTTP request gets. For the listening thread only, which never waits for the database.
 */
#ifndef STEPUP_SERVER_ROUTES_H
#define STEPUP_SERVER_ROUTES_H

#include "server.h"

#include <event2/http.h>

/* Answers at once, or hands the request to the workers. */
void route_request(const struct server *server, struct evhttp_request *request);

/* Sends the replies that the workers have finished. */
void route_finished(const struct server *server);

#endif
