/* A key-value service: a hash table with chains, and a lock for each bucket.
 *
 *     gutenberg header > gutenberg.h
 *     riscv64-linux-gnu-gcc -O2 -static -pthread kv.c -o kv
 *
 * Its one option is --buckets N. By default there are as many buckets as keys.
 */
#include "gutenberg.h"

enum { LOADED_VALUE_BYTES = 64, SCAN_RECORDS_MAX = 100 };

/* Every word of a value follows from the key and the version, so a reader can tell a torn one. */
typedef struct entry {
    struct entry *next;
    uint64_t key;
    uint32_t version, words;
    uint64_t value[];
} entry;

typedef struct bucket {
    pthread_mutex_t lock;
    entry *first;
    uint64_t entries;
} bucket;

static bucket *table;
static uint64_t bucket_count;

static bucket *bucket_of(uint64_t key) {
    return &table[(key * 0x9e3779b97f4a7c15u >> 20) % bucket_count];
}

static uint64_t word_of(const entry *it, uint32_t position) {
    return (it->key << 32 | it->version) + position;
}

static int is_whole(const entry *it) {
    for (uint32_t position = 0; position < it->words; position++)
        if (it->value[position] != word_of(it, position)) return 0;
    return 1;
}

/* The link that leads to the key's entry, or the null link at the end of its chain. */
__attribute__((noinline)) static entry **find(bucket *home, uint64_t key) {
    entry **link = &home->first;
    while (*link && (*link)->key != key) link = &(*link)->next;
    return link;
}

__attribute__((noinline)) static void get(bucket *home, uint64_t key) {
    const entry *found = *find(home, key);
    if (found && !is_whole(found)) abort();
}

__attribute__((noinline)) static void drop(bucket *home, uint64_t key) {
    entry **link = find(home, key), *found = *link;
    if (!found) return;
    *link = found->next;
    home->entries--;
    free(found);
}

__attribute__((noinline)) static entry *put(bucket *home, uint64_t key, uint32_t bytes) {
    uint32_t words = (bytes + 7) / 8;
    entry *it = *find(home, key);
    if (!it || it->words != words) {
        drop(home, key);
        it = malloc(sizeof *it + words * sizeof it->value[0]);
        if (!it) abort();
        *it = (entry){.next = home->first, .key = key, .words = words};
        home->first = it;
        home->entries++;
    }
    it->version++;
    for (uint32_t position = 0; position < words; position++) it->value[position] = word_of(it, position);
    return it;
}

static void apply(gutenberg_kind kind, uint64_t key, uint32_t bytes) {
    bucket *home = bucket_of(key);
    pthread_mutex_lock(&home->lock);
    if (kind == GUTENBERG_WRITE || kind == GUTENBERG_INSERT) put(home, key, bytes);
    else if (kind == GUTENBERG_DELETE) drop(home, key);
    else get(home, key);
    pthread_mutex_unlock(&home->lock);
}

static void handle(const gutenberg_request *request) {
    for (const gutenberg_op *op = request->ops; op < request->ops + request->op_count; op++) {
        /* A hash table has no order, so a scan reads the next keys one by one. */
        uint32_t records = op->kind == GUTENBERG_SCAN ? op->size : 1;
        for (uint32_t step = 0; step < records && step < SCAN_RECORDS_MAX; step++)
            apply(op->kind, op->key + step, op->size);
    }
}

static int is_sound(const bucket *home) {
    uint64_t entries = 0;
    for (const entry *it = home->first; it; it = it->next, entries++)
        if (bucket_of(it->key) != home || !is_whole(it)) return 0;
    return entries == home->entries;
}

int main(int argc, char **argv) {
    uint64_t keys = gutenberg_keys();
    bucket_count = argc == 1 ? keys : argc == 3 && !strcmp(argv[1], "--buckets") ? strtoul(argv[2], NULL, 10) : 0;
    if (bucket_count == 0 || !(table = calloc(bucket_count, sizeof *table))) {
        fprintf(stderr, "usage: %s [--buckets N]\n", argv[0]);
        return 2;
    }
    gutenberg_name(table, bucket_count * sizeof *table, "buckets");
    for (uint64_t position = 0; position < bucket_count; position++) pthread_mutex_init(&table[position].lock, NULL);
    for (uint64_t key = 0; key < keys; key++) put(bucket_of(key), key, LOADED_VALUE_BYTES);

    gutenberg_serve(handle);

    for (uint64_t position = 0; position < bucket_count; position++) {
        if (!is_sound(&table[position])) {
            fprintf(stderr, "bucket %lu is damaged\n", (unsigned long)position);
            return 1;
        }
    }
    return 0;
}
