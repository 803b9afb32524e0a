/* Sums the rows of a request's keys, as a recommender's embedding layer does. */
#include "gutenberg.h"

enum { WIDTH = 32 };

static float (*rows)[WIDTH];

static void handle(const gutenberg_request *request) {
    float sums[WIDTH] = {0};
    for (uint32_t i = 0; i < request->op_count; i++)
        for (int column = 0; column < WIDTH; column++) sums[column] += rows[request->ops[i].key][column];
    for (int column = 0; column < WIDTH; column++)
        if (sums[column] < (float)request->op_count) abort();
}

int main(void) {
    rows = malloc(gutenberg_keys() * sizeof *rows);
    for (uint64_t key = 0; key < gutenberg_keys(); key++)
        for (int column = 0; column < WIDTH; column++) rows[key][column] = (float)(1 + (key + column) % 7);
    gutenberg_serve(handle);
}
