/* Ranks a person by the scores of the friends of their friends. A write stores the rank. */
#include "gutenberg.h"

enum { FRIENDS = 7 };

typedef struct {
    uint32_t score, friends[FRIENDS];
} person;

static person *people;

static void handle(const gutenberg_request *request) {
    person *own = &people[request->ops[0].key];
    uint32_t rank = 0;
    for (int near = 0; near < FRIENDS; near++) {
        const person *friend = &people[own->friends[near]];
        for (int far = 0; far < FRIENDS; far++)
            rank += __atomic_load_n(&people[friend->friends[far]].score, __ATOMIC_RELAXED);
    }
    if (request->ops[0].kind == GUTENBERG_WRITE) __atomic_store_n(&own->score, rank % 1000, __ATOMIC_RELAXED);
}

int main(void) {
    uint64_t count = gutenberg_keys();
    people = malloc(count * sizeof *people);
    for (uint64_t key = 0; key < count; key++) {
        people[key].score = rand() % 1000;
        /* Half of the friends live nearby. */
        for (int i = 0; i < FRIENDS; i++) people[key].friends[i] = (key + (i % 2 ? rand() : rand() % 64)) % count;
    }
    gutenberg_serve(handle);
}
