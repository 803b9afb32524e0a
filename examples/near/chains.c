/* Follows a chain of pointers for each key of a request. Build it with -DPLAIN for plain function calls. */
#include "gutenberg.h"

enum { LENGTH = 48, SHARD_KEYS = 128, SHARD_NODES = SHARD_KEYS * LENGTH, OPS_MAX = 64 };

typedef struct node {
    struct node *next;
    uint64_t value, payload[6];
} node;

/* What travels with a call. */
typedef struct walk {
    const node *head;
    uint64_t sum;
} walk;

static node *nodes;

__attribute__((noinline)) static void follow(void *data) {
    walk *it = data;
    uint64_t sum = 0;
    for (const node *at = it->head; at; at = at->next) sum += at->value;
    it->sum = sum;
}

static node *head_of(uint64_t key) { return &nodes[key / SHARD_KEYS * SHARD_NODES + key % SHARD_KEYS]; }

static void handle(const gutenberg_request *request) {
    walk walks[OPS_MAX];
    uint32_t count = request->op_count < OPS_MAX ? request->op_count : OPS_MAX;
    for (uint32_t op = 0; op < count; op++) {
        walks[op].head = head_of(request->ops[op].key);
#ifdef PLAIN
        follow(&walks[op]);
#else
        gutenberg_near(walks[op].head, follow, &walks[op], sizeof(walk));
#endif
    }
#ifndef PLAIN
    gutenberg_join();
#endif
    for (uint32_t op = 0; op < count; op++)
        if (walks[op].sum != request->ops[op].key * LENGTH) abort();
}

/* The chains of a shard's keys run all over the shard, which is wanted on one stack. */
static void load_shard(uint64_t first_key) {
    static node *order[SHARD_NODES];
    node *shard = head_of(first_key);
    for (int at = 0; at < SHARD_NODES; at++) {
        int other = at < SHARD_KEYS ? at : SHARD_KEYS + rand() % (at - SHARD_KEYS + 1);
        order[at] = order[other];
        order[other] = &shard[at];
    }
    for (int at = 0; at < SHARD_NODES; at++) {
        order[at]->value = first_key + at % SHARD_KEYS;
        order[at]->next = at + SHARD_KEYS < SHARD_NODES ? order[at + SHARD_KEYS] : NULL;
    }
    gutenberg_place(shard, SHARD_NODES * sizeof(node), GUTENBERG_TOGETHER);
}

int main(void) {
    uint64_t keys = gutenberg_keys();
    nodes = aligned_alloc(4096, (keys / SHARD_KEYS + 1) * SHARD_NODES * sizeof(node));
    for (uint64_t key = 0; key < keys; key += SHARD_KEYS) load_shard(key);
    for (uint64_t key = 0; key < keys; key++) gutenberg_anchor(key, head_of(key));
    gutenberg_serve(handle);
}
