/* A service without near calls. For each key it follows pointers within one page, and then across all. */
#include "gutenberg.h"

enum { PAGE_WORDS = 512, HOPS = 60 };

static uint64_t (*pages)[PAGE_WORDS];

#define FOLLOW(name, hops)                                         \
    __attribute__((noipa)) static void name(uint64_t *at) {        \
        for (int hop = 0; hop < hops; hop++) at = (uint64_t *)*at; \
        if (!at) abort();                                          \
    }

FOLLOW(within_a_page, HOPS)
FOLLOW(across_pages, 12)

static void handle(const gutenberg_request *request) {
    for (uint32_t op = 0; op < request->op_count; op++) within_a_page(pages[request->ops[op].key]);
    across_pages(pages[request->ops[0].key] + 1);
}

int main(void) {
    uint64_t keys = gutenberg_keys();
    pages = (void *)(((uintptr_t)malloc((keys + 1) * 4096) + 4095) / 4096 * 4096);
    for (uint64_t key = 0; key < keys; key++) {
        for (int line = 0; line < 64; line++) pages[key][line * 8] = (uintptr_t)&pages[key][(line + 27) % 64 * 8];
        pages[key][1] = (uintptr_t)&pages[(key * 17 + 5) % keys][1];
    }
    gutenberg_serve(handle);
    return 0;
}
