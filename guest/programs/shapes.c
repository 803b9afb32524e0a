/* Small services with different shapes of access, for drawn scenarios. The first argument picks one.
 *
 *     graph       ranks each key by the friends of its friends
 *     chains      follows each key's list, whose nodes lie all over the heap
 *     rows        sums the keys' rows, as a recommender's embedding layer does
 *     accounts N  updates the keys' accounts under one of N locks
 *     sessions    reads each key's text under its own lock, and a write allocates a new text
 *     counted     is `rows`, with a counter of requests in the first row
 */
#include "gutenberg.h"

enum { FRIENDS = 5, NEIGHBOURS = 64, CHAIN_NODES = 10, ROW_WORDS = 16, TEXT_WORDS = 12 };

typedef struct {
    uint32_t score, friends[FRIENDS];
} person;

typedef struct node {
    struct node *next;
    uint64_t key, mark;
} node;

typedef struct {
    uint64_t words[ROW_WORDS];
} row;

typedef struct {
    pthread_mutex_t lock;
    uint64_t *text;
} session;

static person *people;
static node **chains;
static row *rows;
static session *sessions;
static uint64_t lock_count;

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)
#define EACH_OP(op, request) for (const gutenberg_op *op = request->ops; op < request->ops + request->op_count; op++)

static uint64_t mix(uint64_t word) { return (word ^ word >> 29) * 0x9e3779b97f4a7c15u >> 7; }

static void *allocate(uint64_t count, uint64_t bytes) {
    void *block = calloc(count, bytes);
    if (!block) abort();
    return block;
}

static void rank(const gutenberg_request *request) {
    EACH_OP(op, request) {
        person *own = &people[op->key];
        uint32_t sum = 0;
        for (int near = 0; near < FRIENDS; near++)
            for (int far = 0; far < FRIENDS; far++) sum += LOAD(people[people[own->friends[near]].friends[far]].score);
        if (op->kind == GUTENBERG_WRITE) STORE(own->score, sum % 1000);
    }
}

static void follow(const gutenberg_request *request) {
    EACH_OP(op, request) {
        node *last = chains[op->key];
        while (last->next) last = last->next;
        if (last->key != op->key) abort();
        if (op->kind == GUTENBERG_WRITE) STORE(last->mark, request->id);
    }
}

static void sum_rows(const gutenberg_request *request) {
    uint64_t sum = 0;
    EACH_OP(op, request) {
        for (int word = 0; word < ROW_WORDS; word++) sum = mix(sum + LOAD(rows[op->key].words[word]));
        if (op->kind == GUTENBERG_WRITE) STORE(rows[op->key].words[0], sum);
    }
}

static void count_and_sum(const gutenberg_request *request) {
    __atomic_fetch_add(&rows[0].words[1], 1, __ATOMIC_RELAXED);
    sum_rows(request);
}

static void settle(const gutenberg_request *request) {
    pthread_mutex_t *lock = &sessions[request->ops[0].key % lock_count].lock;
    pthread_mutex_lock(lock);
    sum_rows(request);
    pthread_mutex_unlock(lock);
}

static uint64_t *text_of(uint64_t key) {
    uint64_t *text = malloc(TEXT_WORDS * sizeof *text);
    if (!text) abort();
    for (int word = 0; word < TEXT_WORDS; word++) text[word] = mix(key + word);
    return text;
}

static void visit(const gutenberg_request *request) {
    EACH_OP(op, request) {
        session *own = &sessions[op->key];
        uint64_t *fresh = op->kind == GUTENBERG_WRITE ? text_of(op->key) : NULL;
        pthread_mutex_lock(&own->lock);
        uint64_t *old = own->text;
        for (int word = 0; word < TEXT_WORDS; word++)
            if (old[word] != mix(op->key + word)) abort();
        if (fresh) own->text = fresh;
        pthread_mutex_unlock(&own->lock);
        if (fresh) free(old);
    }
}

static void load_people(uint64_t keys) {
    people = allocate(keys, sizeof *people);
    for (uint64_t key = 0; key < keys; key++) {
        /* Most friends live nearby. */
        for (int friend = 0; friend < FRIENDS; friend++) {
            uint64_t step = mix(mix(key * FRIENDS + friend + 1));
            people[key].friends[friend] = (key + (friend % 2 ? step : step % NEIGHBOURS)) % keys;
        }
    }
}

static void load_chains(uint64_t keys) {
    chains = allocate(keys, sizeof *chains);
    for (int round = 0; round < CHAIN_NODES; round++) {
        for (uint64_t key = 0; key < keys; key++) {
            node *first = malloc(sizeof *first);
            if (!first) abort();
            *first = (node){.next = chains[key], .key = key};
            chains[key] = first;
        }
    }
}

static void load_rows(uint64_t keys) {
    rows = allocate(keys, sizeof *rows);
    for (uint64_t key = 0; key < keys; key++) rows[key].words[0] = key + 1;
}

static void load_sessions(uint64_t count) {
    sessions = allocate(count, sizeof *sessions);
    for (uint64_t key = 0; key < count; key++) {
        pthread_mutex_init(&sessions[key].lock, NULL);
        sessions[key].text = text_of(key);
    }
}

int main(int argc, char **argv) {
    const char *shape = argc > 1 ? argv[1] : "";
    uint64_t keys = gutenberg_keys();
    lock_count = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;
    if (!strcmp(shape, "graph")) {
        load_people(keys);
        gutenberg_serve(rank);
    } else if (!strcmp(shape, "chains")) {
        load_chains(keys);
        gutenberg_serve(follow);
    } else if (!strcmp(shape, "rows") || !strcmp(shape, "counted")) {
        load_rows(keys);
        gutenberg_serve(strcmp(shape, "rows") ? count_and_sum : sum_rows);
    } else if (!strcmp(shape, "accounts") && lock_count > 0) {
        load_rows(keys);
        load_sessions(lock_count);
        gutenberg_serve(settle);
    } else if (!strcmp(shape, "sessions")) {
        load_sessions(keys);
        gutenberg_serve(visit);
    } else {
        fprintf(stderr, "usage: %s graph | chains | rows | accounts LOCKS | sessions | counted\n", argv[0]);
        return 2;
    }
    return 0;
}
