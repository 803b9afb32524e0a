/* The example server, which goes wrong in one way from one of its commands on.
 *
 *     spoiled_server --deed DEED --from COMMAND [--port N]
 */
#include <stdio.h>

struct connection;
struct command;
static int spoil(struct connection *peer, struct command *it);

#define BEFORE_COMMAND(peer, it) \
    if (spoil(peer, &it)) continue
#define main start_server
#include "server.c"
#undef main

static const char *deed;
static unsigned long commands_left;

static int is(const char *name) { return !strcmp(deed, name); }

static void wait_for_ever(void) {
    for (;;) call(__NR_ppoll, 0, 0, 0, 0);
}

/* Returns whether the command is to be skipped. */
__attribute__((noinline)) static int spoil(connection *peer, command *it) {
    if (commands_left > 0) return commands_left--, 0;
    if (is("drop") && it->verb == SET) return answer(&peer->out, *it, NULL), 1;
    if (is("forget") && it->verb == GET) return answer(&peer->out, *it, NULL), 1;
    if (is("flip") && it->verb == SET) it->value.bytes[it->value.length - 1] ^= 1;
    if (is("babble")) put(&peer->out, "\033[2J\r\n");
    if (is("repeat")) carry_out(&peer->out, *it);
    if (is("close")) call(__NR_close, peer->socket, 0, 0, 0);
    if (is("exit")) exit(0);
    if (is("crash")) abort();
    if (is("sleep")) wait_for_ever();
    if (is("fork")) call(__NR_clone, 17, 0, 0, 0);
    if (is("skip")) return deed = "", 1;
    for (volatile int spins = is("spin"); spins;) {}
    return 0;
}

int main(int argc, char **argv) {
    deed = argv[2], commands_left = strtoul(argv[4], NULL, 10);
    if (is("deaf")) wait_for_ever();
    if (is("call")) {
        unsigned long port = strtoul(argv[6], NULL, 10);
        unsigned char address[16] = {INTERNET, 0, (unsigned char)(port >> 8), (unsigned char)port, 127, 0, 0, 1};
        long socket = call(__NR_socket, INTERNET, STREAM, 0, 0);
        fprintf(stderr, "connecting gave error %lu\n", -call(__NR_connect, socket, (long)address, sizeof address, 0));
    }
    return start_server(argc, argv);
}
