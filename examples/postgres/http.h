/*
 * Just enough HTTP for server.c: one request for each connection, on the loopback address. It is meant to stand behind
 * a reverse proxy, which adds TLS, buffers slow clients and limits attempts. In your program, a web framework takes the
 * place of this file.
 */

#ifndef HTTP_H
#define HTTP_H

#include <netinet/in.h>
#include <strings.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "database.h"

enum { HTTP_OK = 200, HTTP_BAD_REQUEST = 400, HTTP_FORBIDDEN = 403, HTTP_NOT_FOUND = 404, HTTP_UNAVAILABLE = 503 };

struct request {
    char route[64]; /* The method and the path, such as "POST /login". */
    uint8_t body[65536];
    size_t size;
};

/* Listens on 127.0.0.1. If `*port` is 0, the system chooses a free one, which is written back. */
static inline int http_listen(unsigned *port) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((uint16_t)*port)};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    if (listener < 0 || setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) ||
        bind(listener, (struct sockaddr *)&address, size) || listen(listener, SOMAXCONN) ||
        getsockname(listener, (struct sockaddr *)&address, &size))
        fail("cannot listen on port %u: %s", *port, strerror(errno));
    *port = ntohs(address.sin_port);
    return listener;
}

/*
 * Returns false for a request that is malformed, too large, or silent for 5 seconds. If not even its first line came,
 * the route is empty. Send no reply then: a browser that connected in advance would take it for the answer to its next
 * request.
 */
static inline bool http_read(int client, FILE *input, struct request *request) {
    struct timeval patience = {.tv_sec = 5};
    setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(client, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);

    char line[8192], method[8], path[48];
    *request->route = '\0';
    if (!fgets(line, sizeof line, input) || sscanf(line, "%7s %47[^? ]", method, path) != 2) return false;
    snprintf(request->route, sizeof request->route, "%s %s", method, path);
    request->size = 0;
    for (int headers = 0; headers < 100 && strchr(line, '\n') && fgets(line, sizeof line, input); headers++) {
        if (strcmp(line, "\r\n") == 0)
            return request->size <= sizeof request->body &&
                   fread(request->body, 1, request->size, input) == request->size;
        if (strncasecmp(line, "Content-Length:", 15) == 0) request->size = strtoul(line + 15, NULL, 10);
    }
    return false;
}

static inline void http_reply(int client, int status, const char *type, struct bytes body) {
    dprintf(client,
            "HTTP/1.1 %d \r\nContent-Type: %s\r\nContent-Length: %zu\r\nX-Content-Type-Options: nosniff\r\n"
            "Cache-Control: no-store\r\nConnection: close\r\n\r\n",
            status, type, body.size);
    for (ssize_t sent; body.size && (sent = write(client, body.data, body.size)) > 0; body.size -= (size_t)sent)
        body.data += sent;
}

static inline void http_refuse(int client, int status) { http_reply(client, status, "text/plain", text("")); }

/* Serves the files of examples/wasm from `folder`. Their names are fixed, so no request can reach another file. */
static inline bool http_send_page(int client, const char *folder, const char *route) {
    static const char *const files[][3] = {
        {"GET /", "index.html", "text/html; charset=utf-8"},
        {"GET /terminal.mjs", "terminal.mjs", "text/javascript"},
        {"GET /trilattice.mjs", "trilattice.mjs", "text/javascript"},
        {"GET /trilattice.wasm", "trilattice.wasm", "application/wasm"},
    };
    for (size_t i = 0; folder && i < sizeof files / sizeof *files; i++) {
        if (strcmp(route, files[i][0]) != 0) continue;
        char path[4096];
        snprintf(path, sizeof path, "%s/%s", folder, files[i][1]);
        struct bytes contents = read_file(path);
        if (contents.data) http_reply(client, HTTP_OK, files[i][2], contents);
        free((void *)contents.data);
        return contents.data != NULL;
    }
    return false;
}

#endif
