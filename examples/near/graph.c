/* A beam search in a graph of vectors. The request walks the graph, and each call finds the best
 * neighbour of one vertex. A vertex has its neighbours in its own shard, which is wanted on one stack, and
 * a few links to other shards. The graph is random, so only the work is that of a real search.
 * Build it with -DPLAIN for plain function calls. */
#include "gutenberg.h"

enum { DIMENSIONS = 16, DEGREE = 15, SHARD_VERTICES = 4096, BEAM = 4, ROUNDS = 6 };

typedef struct vertex {
    int16_t vector[DIMENSIONS];
    uint32_t link;
    uint16_t neighbours[DEGREE];
} __attribute__((aligned(128))) vertex;

/* What travels with a call. */
typedef struct step {
    int16_t query[DIMENSIONS];
    uint32_t at, distance;
} step;

static vertex *vertices;
static uint64_t vertex_count;

/* Moves on to the link of the nearest neighbour. */
__attribute__((noinline)) static void expand(void *data) {
    step *it = data;
    const vertex *from = &vertices[it->at], *shard = from - it->at % SHARD_VERTICES, *best = from;
    uint32_t least = UINT32_MAX;
    for (int edge = 0; edge < DEGREE; edge++) {
        const vertex *to = &shard[from->neighbours[edge]];
        uint32_t distance = 0;
#pragma GCC unroll 16
        for (int at = 0; at < DIMENSIONS; at++) distance += (to->vector[at] - it->query[at]) * (to->vector[at] - it->query[at]);
        if (distance < least) least = distance, best = to;
    }
    it->at = best->link, it->distance = least;
}

static void handle(const gutenberg_request *request) {
    step beam[BEAM];
    for (int ray = 0; ray < BEAM; ray++) {
        memcpy(beam[ray].query, vertices[request->ops[0].key].vector, sizeof beam[ray].query);
        beam[ray].at = (request->seed >> 8 * ray) % vertex_count;
    }
    for (int round = 0; round < ROUNDS; round++) {
#ifdef PLAIN
        for (int ray = 0; ray < BEAM; ray++) expand(&beam[ray]);
#else
        for (int ray = 0; ray < BEAM; ray++) gutenberg_near(&vertices[beam[ray].at], expand, &beam[ray], sizeof(step));
        gutenberg_join();
#endif
        for (int ray = 0; ray < BEAM; ray++)
            if (beam[ray].at >= vertex_count || beam[ray].distance > DIMENSIONS * 255 * 255) abort();
    }
}

static uint32_t draw(void) {
    static uint64_t state = 1;
    return (state = state * 6364136223846793005u + 1) >> 32;
}

int main(void) {
    vertex_count = (gutenberg_keys() / SHARD_VERTICES + 1) * SHARD_VERTICES;
    vertices = aligned_alloc(4096, vertex_count * sizeof(vertex));
    for (vertex *it = vertices; it < vertices + vertex_count; it++) {
        for (int at = 0; at < DIMENSIONS; at++) it->vector[at] = draw() % 256;
        for (int edge = 0; edge < DEGREE; edge++) it->neighbours[edge] = draw() % SHARD_VERTICES;
        it->link = draw() % vertex_count;
    }
    for (uint64_t first = 0; first < vertex_count; first += SHARD_VERTICES)
        gutenberg_place(&vertices[first], SHARD_VERTICES * sizeof(vertex), GUTENBERG_TOGETHER);
    gutenberg_serve(handle);
}
