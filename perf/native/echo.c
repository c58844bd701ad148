/* A blocking echo server: the least that a round trip costs. It prints its port, and serves one connection. */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <unistd.h>

int main(void) {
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
    for (ssize_t got; (got = read(peer, data, sizeof data)) > 0;)
        if (write(peer, data, got) != got) return 1;
    return 0;
}
