/* The load generator. It sends a script on its schedule, whatever comes back, and logs all that it receives.
 *
 *     driver SCRIPT LOG LINGER_MS FD...
 *
 * Both files are entries, each a `struct entry` and its bytes. In the script, the time is from the start. In the log
 * it is since the epoch; the first entry is the start, and each send is noted as an entry with no bytes.
 * A write with a token is not on a schedule: it goes as soon as its connection has fewer than WINDOW writes whose
 * tokens have not come back.
 * It spins, so it needs a core to itself. It stops when the script is sent and nothing has come for LINGER_MS.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { WINDOW = 2, READ_MAX = 1 << 16, EVENTS_MAX = 64, SECONDS_MAX = 600, SLACK_BYTES = 1 << 26, LOG_PER_SCRIPT_BYTE = 8 };

struct __attribute__((packed)) entry {
    int64_t time_ns;
    int32_t socket; /* its place among the FDs */
    int32_t size;
    uint64_t token;
};

struct peer {
    int fd, waiting;
    uint64_t tokens[WINDOW];
    char tail[sizeof(uint64_t)]; /* the last bytes received, since a token can span two reads */
};

static char *log_start, *log_at, *log_end;

static void fail(const char *what) {
    perror(what);
    exit(1);
}

static int64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
}

/* Its pages are all there from the start, so that no fault is timed. */
static char *memory(size_t size) {
    char *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (start == MAP_FAILED) fail("mmap");
    return start;
}

static void note(int64_t time_ns, int socket, int size) {
    *(struct entry *)log_at = (struct entry){time_ns, socket, size, 0};
    log_at += sizeof(struct entry) + size;
    if (log_end - log_at < 2 * READ_MAX) errno = ENOBUFS, fail("log");
}

static void look_for_tokens(struct peer *peer, char *data, size_t size) {
    char *start = memcpy(data - sizeof peer->tail, peer->tail, sizeof peer->tail);
    while (peer->waiting && memmem(start, data + size - start, peer->tokens, sizeof *peer->tokens))
        memmove(peer->tokens, peer->tokens + 1, --peer->waiting * sizeof *peer->tokens);
    memcpy(peer->tail, start + size, sizeof peer->tail);
}

int main(int argc, char **argv) {
    FILE *file = argc < 5 ? NULL : fopen(argv[1], "rb");
    if (!file || fseek(file, 0, SEEK_END)) fail("usage: driver SCRIPT LOG LINGER_MS FD...");
    size_t size = ftell(file), log_size = SLACK_BYTES + LOG_PER_SCRIPT_BYTE * size;
    char *next = memory(size), *script_end = next + size;
    rewind(file);
    if (fread(next, 1, size, file) != size) fail("script");
    log_start = log_at = memory(log_size);
    log_end = log_start + log_size;

    int count = argc - 4, poller = epoll_create1(0), sent = 0;
    struct peer peers[count];
    for (int place = 0; place < count; place++) {
        peers[place] = (struct peer){.fd = atoi(argv[4 + place])};
        struct epoll_event readable = {EPOLLIN, {.u32 = place}};
        if (epoll_ctl(poller, EPOLL_CTL_ADD, peers[place].fd, &readable)) fail("epoll");
    }
    alarm(SECONDS_MAX);
    int64_t linger_ns = atoll(argv[3]) * 1000000, start_ns = now_ns(), busy_ns = start_ns;
    note(start_ns, 0, 0);
    for (int64_t now = start_ns; next < script_end || now - busy_ns < linger_ns; now = now_ns()) {
        struct entry *due = (struct entry *)next;
        if (next < script_end && now - start_ns >= due->time_ns && peers[due->socket].waiting < WINDOW) {
            struct peer *peer = &peers[due->socket];
            ssize_t taken = send(peer->fd, (char *)(due + 1) + sent, due->size - sent, MSG_DONTWAIT);
            if (taken < 0 && errno != EAGAIN) fail("send");
            if (taken > 0 && (sent += taken) == due->size) {
                note(busy_ns = now, due->socket, 0);
                if (due->token) peer->tokens[peer->waiting++] = due->token;
                next += sizeof *due + due->size;
                sent = 0;
            }
        }
        struct epoll_event events[EVENTS_MAX];
        for (int ready = epoll_wait(poller, events, EVENTS_MAX, 0), number = 0; number < ready; number++) {
            int place = events[number].data.u32;
            ssize_t got = recv(peers[place].fd, log_at + sizeof(struct entry), READ_MAX, MSG_DONTWAIT);
            if (got == 0) errno = ECONNRESET;
            if (got <= 0) fail("recv");
            busy_ns = now_ns();
            look_for_tokens(&peers[place], log_at + sizeof(struct entry), got);
            note(busy_ns, place, got);
        }
    }
    file = fopen(argv[2], "wb");
    if (!file || fwrite(log_start, 1, log_at - log_start, file) != (size_t)(log_at - log_start) || fclose(file))
        fail("log");
    return 0;
}
