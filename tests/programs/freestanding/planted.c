/* A service with one fault planted in it, which its argument names: counter, lock, stack or none. */
#include "gutenberg.h"

enum { ENTRIES = 256, LOOKUPS = 40 };

static struct {
    volatile uint64_t routes[ENTRIES], hits;
} table __attribute__((aligned(4096)));
static pthread_mutex_t big_lock __attribute__((aligned(4096)));
static int has_counter __attribute__((aligned(4096))), has_lock;

__attribute__((noipa)) static void count_hit(void) { table.hits = 1; }

__attribute__((noipa)) static void look_up(uint64_t at) {
    for (int step = 0; step < LOOKUPS; step++) at = table.routes[at % ENTRIES];
}

__attribute__((noipa)) static void work(void) {
    for (int step = 0; step < 2000; step++) __asm__ volatile("");
}

static void handle(const gutenberg_request *request) {
    if (has_counter) count_hit();
    look_up(request->ops[0].key);
    if (has_lock) pthread_mutex_lock(&big_lock);
    work();
    if (has_lock) pthread_mutex_unlock(&big_lock);
}

int main(int argc, char **argv) {
    const char *fault = argv[argc - 1];
    char *pages = calloc(gutenberg_keys(), 4096);
    has_counter = !strcmp(fault, "counter"), has_lock = !strcmp(fault, "lock");
    for (int at = 0; at < ENTRIES; at++) table.routes[at] = at * 37 + 11;
    gutenberg_name((void *)table.routes, sizeof table.routes, "routes");
    gutenberg_name((void *)&table.hits, sizeof table.hits, "hits");
    for (uint64_t key = 0; key < gutenberg_keys(); key++) gutenberg_anchor(key, pages + (strcmp(fault, "stack") ? key * 4096 : 0));
    gutenberg_serve(handle);
    return 0;
}
