/* Follows the list of a key's events, whose nodes lie all over the heap. A write marks the last one. */
#include "gutenberg.h"

enum { LENGTH = 24 };

typedef struct event {
    struct event *next;
    uint64_t key, mark, payload[5];
} event;

static event **heads;

static void handle(const gutenberg_request *request) {
    event *last = heads[request->ops[0].key];
    while (last->next) last = last->next;
    if (last->key != request->ops[0].key) abort();
    if (request->ops[0].kind == GUTENBERG_WRITE) __atomic_store_n(&last->mark, request->id, __ATOMIC_RELAXED);
}

int main(void) {
    heads = calloc(gutenberg_keys(), sizeof *heads);
    for (int round = 0; round < LENGTH; round++) {
        for (uint64_t key = 0; key < gutenberg_keys(); key++) {
            event *node = malloc(sizeof *node);
            *node = (event){.next = heads[key], .key = key};
            heads[key] = node;
        }
    }
    gutenberg_serve(handle);
}
