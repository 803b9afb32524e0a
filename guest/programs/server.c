/* A small key-value server, as `builtin:server`. It is an ordinary program for Linux: each thread runs an
 * event loop over its share of the connections, and all share one hash table.
 *
 *     server [--port N] [--threads N]
 *
 * It gets, sets and deletes keys in Redis's protocol, in memcached's and in HTTP, and tells them apart by
 * a request's first byte. It trusts its clients to be well-formed.
 */
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <asm/unistd.h>

/* A test may spoil what it does. */
#ifndef BEFORE_COMMAND
#define BEFORE_COMMAND(peer, it)
#endif

enum { BUCKETS = 1 << 14, LOCKS = 64, THREADS_MAX = 64, EVENTS_MAX = 64, READ_BYTES = 4096 };
enum { INTERNET = 2, STREAM = 1, NONBLOCKING = 04000, ADD = 1, READABLE = 1, WRITABLE = 4 };
#define EDGE_TRIGGERED (1u << 31)

typedef struct text {
    char *bytes;
    size_t length;
} text;

typedef struct item {
    struct item *next;
    size_t key_length, value_length;
    char bytes[];
} item;

typedef struct buffer {
    char *bytes;
    size_t start, end, capacity;
} buffer;

typedef struct connection {
    long socket;
    buffer in, out;
} connection;

typedef struct event {
    uint32_t kinds;
    connection *peer;
} event;

typedef enum { REDIS, MEMCACHED, HTTP } protocol;
typedef enum { GET, SET, DELETE } verb;

typedef struct command {
    protocol protocol;
    verb verb;
    text key, value;
} command;

static item *table[BUCKETS];
static struct {
    pthread_mutex_t mutex;
} __attribute__((aligned(64))) locks[LOCKS];

static long call(long number, long a, long b, long c, long d) {
    register long a7 __asm__("a7") = number, a0 __asm__("a0") = a, a1 __asm__("a1") = b;
    register long a2 __asm__("a2") = c, a3 __asm__("a3") = d, a4 __asm__("a4") = 0;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2), "r"(a3), "r"(a4) : "memory");
    return a0;
}

static void make_room(buffer *it, size_t bytes) {
    if (it->start == it->end) it->start = it->end = 0;
    if (it->end + bytes <= it->capacity) return;
    size_t length = it->end - it->start;
    char *larger = malloc(it->capacity = 2 * length + bytes);
    memcpy(larger, it->bytes + it->start, length);
    free(it->bytes);
    it->bytes = larger, it->start = 0, it->end = length;
}

static void put_text(buffer *out, text more) {
    make_room(out, more.length + 256);
    memcpy(out->bytes + out->end, more.bytes, more.length);
    out->end += more.length;
}

static void put(buffer *out, const char *words) { put_text(out, (text){(char *)words, strlen(words)}); }

static void put_number(buffer *out, size_t number) {
    if (number > 9) put_number(out, number / 10);
    put_text(out, (text){&"0123456789"[number % 10], 1});
}

/* Takes so many bytes from the start of the rest. If it has too few, it becomes void. */
static text take(text *rest, size_t length) {
    text taken = {rest->bytes, length};
    *rest = rest->bytes && length <= rest->length ? (text){rest->bytes + length, rest->length - length} : (text){NULL, 0};
    return rest->bytes ? taken : *rest;
}

/* Takes the bytes before the next of this kind, and drops that one. */
static text take_until(text *rest, char end) {
    size_t length = 0;
    while (length < rest->length && rest->bytes[length] != end) length++;
    text taken = take(rest, length);
    take(rest, 1);
    return taken;
}

/* The number that a line ends in. */
static size_t number_ending(text line) {
    size_t number = 0;
    for (size_t at = 0; at < line.length; at++)
        if (line.bytes[at] != '\r') number = line.bytes[at] >= '0' && line.bytes[at] <= '9' ? 10 * number + (size_t)(line.bytes[at] - '0') : 0;
    return number;
}

static text take_counted(text *rest, text line) {
    text taken = take(rest, number_ending(line));
    take(rest, 2);
    return taken;
}

/* Leaves the rest void if it has no whole command. */
static command parse(text *rest) {
    text line = take_until(rest, '\n'), word = line;
    command it = {!rest->bytes || *line.bytes == '*' ? REDIS : *line.bytes >= 'a' ? MEMCACHED : HTTP, GET, {0}, {0}};
    if (it.protocol == REDIS) word = take_counted(rest, take_until(rest, '\n'));
    if (!rest->bytes) return it;
    it.verb = (*word.bytes | 32) == 'g' ? GET : (*word.bytes | 32) == 'd' ? DELETE : SET;
    if (it.protocol == REDIS) {
        it.key = take_counted(rest, take_until(rest, '\n'));
        if (it.verb == SET) it.value = take_counted(rest, take_until(rest, '\n'));
        return it;
    }
    take_until(&word, ' ');
    it.key = take_until(&word, it.protocol == MEMCACHED && it.verb != SET ? '\r' : ' ');
    if (it.protocol == MEMCACHED && it.verb == SET) it.value = take_counted(rest, line);
    while (it.protocol == HTTP && (line = take_until(rest, '\n')).length > 1)
        if (*line.bytes == 'C') it.value.length = number_ending(line);
    if (it.protocol == HTTP) it.value = take(rest, it.value.length);
    return it;
}

static int has_key(const item *it, text key) {
    size_t at = 0;
    while (at < key.length && at < it->key_length && it->bytes[at] == key.bytes[at]) at++;
    return at == key.length && at == it->key_length;
}

static void answer(buffer *out, command it, const item *found) {
    static const char *const plain[3][3] = {
        [REDIS] = {"$-1\r\n", "+OK\r\n", ":1\r\n"},
        [MEMCACHED] = {"END\r\n", "STORED\r\n", "DELETED\r\n"},
        [HTTP] = {"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n", "HTTP/1.1 204 No Content\r\n\r\n", "HTTP/1.1 204 No Content\r\n\r\n"},
    };
    if (it.verb != GET || !found) return put(out, it.protocol == REDIS && it.verb == DELETE && !found ? ":0\r\n" : plain[it.protocol][it.verb]);
    put(out, it.protocol == REDIS ? "$" : it.protocol == HTTP ? "HTTP/1.1 200 OK\r\nContent-Length: " : "VALUE ");
    if (it.protocol == MEMCACHED) put_text(out, it.key), put(out, " 0 ");
    put_number(out, found->value_length);
    put(out, it.protocol == HTTP ? "\r\n\r\n" : "\r\n");
    put_text(out, (text){(char *)found->bytes + found->key_length, found->value_length});
    put(out, it.protocol == REDIS ? "\r\n" : it.protocol == HTTP ? "" : "\r\nEND\r\n");
}

__attribute__((noinline)) static void carry_out(buffer *out, command it) {
    uint64_t hash = 0;
    for (size_t at = 0; at < it.key.length; at++) hash = (hash ^ (unsigned char)it.key.bytes[at]) * 0x100000001b3u;
    size_t bucket = (hash ^ hash >> 40) % BUCKETS;
    pthread_mutex_lock(&locks[bucket % LOCKS].mutex);
    item **link = &table[bucket];
    while (*link && !has_key(*link, it.key)) link = &(*link)->next;
    item *found = *link;
    answer(out, it, found);
    if (it.verb != GET && found) *link = found->next, free(found);
    if (it.verb == SET) {
        item *fresh = malloc(sizeof *fresh + it.key.length + it.value.length);
        fresh->next = *link, fresh->key_length = it.key.length, fresh->value_length = it.value.length;
        memcpy(fresh->bytes, it.key.bytes, it.key.length);
        memcpy(fresh->bytes + it.key.length, it.value.bytes, it.value.length);
        *link = fresh;
    }
    pthread_mutex_unlock(&locks[bucket % LOCKS].mutex);
}

/* Reads all that has come, and writes as much of the answers as the socket takes. */
__attribute__((noinline)) static void serve(connection *peer) {
    buffer *in = &peer->in, *out = &peer->out;
    for (long count = READ_BYTES; count == READ_BYTES; in->end += count > 0 ? (size_t)count : 0) {
        make_room(in, READ_BYTES);
        count = call(__NR_read, peer->socket, (long)(in->bytes + in->end), READ_BYTES, 0);
    }
    while (in->start < in->end) {
        text rest = {in->bytes + in->start, in->end - in->start};
        command it = parse(&rest);
        if (!rest.bytes) break;
        in->start = in->end - rest.length;
        BEFORE_COMMAND(peer, it);
        carry_out(out, it);
    }
    for (long count = 1; count > 0 && out->start < out->end; out->start += count > 0 ? (size_t)count : 0)
        count = call(__NR_write, peer->socket, (long)(out->bytes + out->start), (long)(out->end - out->start), 0);
}

static void *run_event_loop(void *poller) {
    for (event events[EVENTS_MAX];;) {
        long count = call(__NR_epoll_pwait, (long)poller, (long)events, EVENTS_MAX, -1);
        for (long at = 0; at < count; at++) serve(events[at].peer);
    }
    return NULL;
}

int main(int argc, char **argv) {
    unsigned long port = 6379, threads = 1;
    long pollers[THREADS_MAX], listener = call(__NR_socket, INTERNET, STREAM, 0, 0);
    for (int at = 1; at + 1 < argc; at += 2) {
        if (!strcmp(argv[at], "--port")) port = strtoul(argv[at + 1], NULL, 10);
        if (!strcmp(argv[at], "--threads")) threads = strtoul(argv[at + 1], NULL, 10);
    }
    unsigned char address[16] = {INTERNET, 0, (unsigned char)(port >> 8), (unsigned char)port};
    if (threads < 1 || threads > THREADS_MAX) return 2;
    if (call(__NR_bind, listener, (long)address, sizeof address, 0) || call(__NR_listen, listener, 128, 0, 0)) return 1;
    for (unsigned long at = 0; at < threads; at++) {
        pthread_t thread;
        pollers[at] = call(__NR_epoll_create1, 0, 0, 0, 0);
        if (pthread_create(&thread, NULL, run_event_loop, (void *)pollers[at])) return 1;
    }
    for (unsigned long accepted = 0;; accepted++) {
        event wanted = {READABLE | WRITABLE | EDGE_TRIGGERED, calloc(1, sizeof(connection))};
        wanted.peer->socket = call(__NR_accept4, listener, 0, 0, NONBLOCKING);
        if (call(__NR_epoll_ctl, pollers[accepted % threads], ADD, wanted.peer->socket, (long)&wanted)) return 1;
    }
}
