/* An echo server, which shows the least that a round trip costs. It prints its port, and serves one connection.
   It sleeps until data comes. With the argument `poll` it never sleeps, like a venue with busy_poll. */
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int main(int count, char **arguments) {
    int flags = count > 1 && !strcmp(arguments[1], "poll") ? MSG_DONTWAIT : 0;
    static char data[1 << 16];
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int on = 1, listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (void *)&address, size) || listen(listener, 1) || getsockname(listener, (void *)&address, &size))
        return perror("echo"), 1;
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);
    alarm(600);
    int peer = accept(listener, NULL, NULL);
    setsockopt(peer, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    for (ssize_t got; (got = recv(peer, data, sizeof data, flags)) != 0;) {
        if (got < 0 && errno == EAGAIN) continue;
        if (got < 0) break;
        if (write(peer, data, got) != got) return 1;
    }
    return 0;
}
