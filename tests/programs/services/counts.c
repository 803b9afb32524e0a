/* A service in a shared library, whose loader leaves OpenMP's threads spinning. */
#include "gutenberg.h"

static uint64_t *counts, total;

static void handle(const gutenberg_request *request) {
    for (uint32_t op = 0; op < request->op_count; op++) __atomic_fetch_add(&counts[request->ops[op].key], 1, __ATOMIC_RELAXED);
    __atomic_fetch_add(&total, request->op_count, __ATOMIC_RELAXED);
}

int count(void) {
    uint64_t keys = gutenberg_keys(), sum = 0;
    counts = malloc(keys * sizeof *counts);
#pragma omp parallel for
    for (uint64_t key = 0; key < keys; key++) counts[key] = 0;
    gutenberg_serve(handle);
#pragma omp parallel for reduction(+ : sum)
    for (uint64_t key = 0; key < keys; key++) sum += counts[key];
    return sum != total;
}
