/* Sockets that talk to each other, over loopback ports that the kernel picks and in this folder. */
#include "check.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/un.h>

enum { STREAM_BYTES = 40000, CLIENTS = 3 };

typedef struct { struct sockaddr_storage storage; socklen_t bytes; } address;

static char bytes[1 << 17];
static int listener;

static address name_of(int socket, int of_peer) {
    address it = {.bytes = sizeof it.storage};
    OK((of_peer ? getpeername : getsockname)(socket, (void *)&it.storage, &it.bytes));
    return it;
}

static int is_same(address one, address two) {
    return one.bytes == two.bytes && memcmp(&one.storage, &two.storage, one.bytes) == 0;
}

static int bound(int family, int type) {
    int it = socket(family, type, 0);
    struct sockaddr_in loopback = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {0}};
    if (family == AF_INET) OK(bind(it, (void *)&loopback, sizeof loopback));
    else unlink("socket"), OK(bind(it, (void *)&(struct sockaddr_un){AF_UNIX, "socket"}, sizeof(struct sockaddr_un)));
    return it;
}

static int connect_to(int socket, int other) {
    address it = name_of(other, 0);
    return connect(socket, (void *)&it.storage, it.bytes);
}

static int option(int socket, int level, int name) {
    int value;
    OK(getsockopt(socket, level, name, &value, &(socklen_t){sizeof value}));
    return value;
}

static int set(int socket, int level, int name, int value) { return setsockopt(socket, level, name, &value, sizeof value); }

static void make_pair(int family, int ends[2]) {
    ends[0] = socket(family, SOCK_STREAM, 0);
    OK(connect_to(ends[0], listener));
    ends[1] = accept(listener, NULL, NULL);
}

static void *echo(void *unused) {
    char part[3000];
    int it = accept(listener, NULL, NULL);
    for (long length; (length = read(it, part, sizeof part)) > 0;) IS(write(it, part, length), length);
    return close(it), unused;
}

static void *send_all(void *socket) {
    IS(write((long)socket, bytes, STREAM_BYTES), STREAM_BYTES);
    return (void *)(long)shutdown((long)socket, SHUT_WR);
}

static void *ask_for_echo(void *unused) {
    char answer[STREAM_BYTES + 1];
    int it = socket(option(listener, SOL_SOCKET, SO_DOMAIN), SOCK_STREAM, 0);
    OK(set(it, SOL_SOCKET, SO_SNDBUF, 4096) || connect_to(it, listener));
    pthread_t server = start(echo, 0), sender = start(send_all, it);
    IS(recv(it, answer, sizeof answer, MSG_WAITALL), STREAM_BYTES);
    OK(memcmp(answer, bytes, STREAM_BYTES) | join(sender) | join(server));
    return unused;
}

static void streams(int family) {
    int ends[2], lone = socket(family, SOCK_STREAM, 0), waiting;
    char text[8];
    listener = bound(family, SOCK_STREAM);
    address own = name_of(listener, 0);
    FAILS(bind(lone, (void *)&own.storage, own.bytes), EADDRINUSE);
    FAILS(connect_to(lone, listener), ECONNREFUSED);
    FAILS(accept(listener, NULL, NULL), EINVAL);
    FAILS(getpeername(lone, (void *)&own.storage, &own.bytes), ENOTCONN);
    OK(listen(listener, 8) | events_of(listener, 0) | fcntl(listener, F_SETFL, O_NONBLOCK));
    FAILS(accept(listener, NULL, NULL), EAGAIN);
    OK(fcntl(listener, F_SETFL, 0));
    make_pair(family, ends);
    FAILS(connect_to(ends[0], listener), EISCONN);
    CHECK(is_same(name_of(ends[0], 1), own) && is_same(name_of(ends[0], 0), name_of(ends[1], 1)));
    CHECK(option(listener, SOL_SOCKET, SO_ACCEPTCONN) && S_ISSOCK(status_of(ends[0]).st_mode));
    IS(events_of(ends[0], 0), POLLOUT);
    FAILS(recv(ends[1], text, 1, MSG_DONTWAIT), EAGAIN);
    OK(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 1000}, sizeof(struct timeval)));
    FAILS(read(ends[0], text, 1), EAGAIN);
    IS(sendmsg(ends[0], &(struct msghdr){.msg_iov = (struct iovec[]){{"ab", 2}, {"cd", 2}}, .msg_iovlen = 2}, 0), 4);
    CHECK(recv(ends[1], text, 8, MSG_PEEK) == 4 && ioctl(ends[1], FIONREAD, &waiting) == 0 && waiting == 4);
    IS(sendfile(ends[0], make_file("file", "efg"), &(off_t){1}, 9), 2);
    OK(shutdown(ends[0], SHUT_WR));
    CHECK(recv(ends[1], text, 8, MSG_WAITALL) == 6 && memcmp(text, "abcdfg", 6) == 0 && read(ends[1], text, 1) == 0);
    IS(events_of(ends[1], 0), POLLIN | POLLOUT | POLLRDHUP);
    FAILS(send(ends[0], "x", 1, MSG_NOSIGNAL), EPIPE);

    /* What nobody reads still fits, and a close with that unread resets the connection. */
    make_pair(family, ends);
    IS(write(ends[0], bytes, sizeof bytes), sizeof bytes);
    await_input(ends[1]), close(ends[1]);
    FAILS(read(ends[0], text, 1), ECONNRESET);
    FAILS(send(ends[0], "x", 1, MSG_NOSIGNAL), EPIPE);
    together(ask_for_echo, CLIENTS);

    lone = socket(family, SOCK_STREAM, 0);
    OK(connect_to(lone, listener));
    await_input(listener), close(listener);
    FAILS(read(lone, text, 1), ECONNRESET);
}

static void particulars(void) {
    int it = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), ends[2];
    CHECK(set(it, IPPROTO_TCP, TCP_NODELAY, 5) == 0 && option(it, IPPROTO_TCP, TCP_NODELAY) == 1);
    CHECK(set(it, SOL_SOCKET, SO_RCVBUF, 10000) == 0 && option(it, SOL_SOCKET, SO_RCVBUF) == 20000);
    OK(listen(listener = bound(AF_INET, SOCK_STREAM), 1));
    FAILS(connect_to(it, listener), EINPROGRESS);
    CHECK(events_of(it, -1) == POLLOUT && option(it, SOL_SOCKET, SO_ERROR) == 0);
    FAILS(listen(make_file("file", ""), 1), ENOTSOCK);
    FAILS(socketpair(AF_INET, SOCK_STREAM, 0, ends), EOPNOTSUPP);
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) || shutdown(ends[0], SHUT_RD));
    FAILS(send(ends[1], "x", 1, MSG_NOSIGNAL), EPIPE);
    CHECK(close(ends[0]) == 0 && events_of(ends[1], 0) & POLLHUP);
}

static void datagrams(void) {
    int one = bound(AF_INET, SOCK_DGRAM), two = bound(AF_INET, SOCK_DGRAM);
    address to = name_of(two, 0), from = {.bytes = sizeof from.storage};
    char text[4];
    FAILS(write(one, "x", 1), EDESTADDRREQ);
    FAILS(listen(one, 1), EOPNOTSUPP);
    FAILS(sendto(one, bytes, 65508, 0, (void *)&to.storage, to.bytes), EMSGSIZE);
    IS(sendto(one, "abcdef", 6, 0, (void *)&to.storage, to.bytes), 6);
    CHECK(connect_to(one, two) == 0 && write(one, "", 0) == 0 && write(one, "gh", 2) == 2);
    IS(recvfrom(two, text, 4, MSG_PEEK | MSG_TRUNC, (void *)&from.storage, &from.bytes), 6);
    struct msghdr message = {.msg_iov = &(struct iovec){text, 4}, .msg_iovlen = 1};
    CHECK(is_same(from, name_of(one, 0)) && recvmsg(two, &message, 0) == 4 && message.msg_flags == MSG_TRUNC);
    CHECK(read(two, text, 4) == 0 && read(two, text, 4) == 2 && events_of(two, 0) == POLLOUT);
    /* A socket that is connected elsewhere does not hear it. */
    CHECK(connect_to(two, two) == 0 && write(one, "x", 1) == 1);
    FAILS(read(one, text, 4), ECONNREFUSED);
}

int main(void) {
    for (int position = 0; position < STREAM_BYTES; position++) bytes[position] = (char)(position % 251);
    streams(AF_UNIX), streams(AF_INET), particulars(), datagrams();
    return verdict();
}
