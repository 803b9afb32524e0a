/* Sums some rows of each table of embeddings, as a recommendation model does. Each table is wanted on one
 * stack, and only its sum travels. Build it with -DPLAIN for plain function calls. */
#include "gutenberg.h"

enum { TABLES = 16, LOOKUPS = 24, DIMENSIONS = 16 };

typedef struct row {
    int32_t values[DIMENSIONS];
} row;

/* What travels with a call. */
typedef struct bag {
    const row *table;
    uint32_t rows[LOOKUPS];
    row sum;
} bag;

static row *tables[TABLES];
static uint64_t row_count;

__attribute__((noinline)) static void pool(void *data) {
    bag *it = data;
    int32_t sum[DIMENSIONS] = {0};
    for (int lookup = 0; lookup < LOOKUPS; lookup++) {
        const row *found = &it->table[it->rows[lookup]];
#pragma GCC unroll 16
        for (int at = 0; at < DIMENSIONS; at++) sum[at] += found->values[at];
    }
#pragma GCC unroll 16
    for (int at = 0; at < DIMENSIONS; at++) it->sum.values[at] = sum[at];
}

static void handle(const gutenberg_request *request) {
    bag bags[TABLES];
    uint32_t expected[TABLES] = {0};
    uint64_t random = request->seed;
    for (int table = 0; table < TABLES; table++) {
        bags[table].table = tables[table];
        for (int lookup = 0; lookup < LOOKUPS; lookup++) {
            random = random * 6364136223846793005u + 1;
            expected[table] += bags[table].rows[lookup] = (random >> 32) * row_count >> 32;
        }
#ifdef PLAIN
        pool(&bags[table]);
#else
        gutenberg_near(tables[table], pool, &bags[table], sizeof(bag));
#endif
    }
#ifndef PLAIN
    gutenberg_join();
#endif
    for (int table = 0; table < TABLES; table++)
        if ((uint32_t)bags[table].sum.values[DIMENSIONS - 1] != expected[table]) abort();
}

int main(void) {
    row_count = gutenberg_keys();
    for (int table = 0; table < TABLES; table++) {
        tables[table] = aligned_alloc(4096, (row_count * sizeof(row) / 4096 + 1) * 4096);
        for (uint64_t at = 0; at < row_count; at++) tables[table][at] = (row){.values[DIMENSIONS - 1] = at};
        gutenberg_place(tables[table], row_count * sizeof(row), GUTENBERG_TOGETHER);
    }
    gutenberg_serve(handle);
}
