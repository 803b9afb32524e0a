/* A service that makes near calls. Its argument says how:
 *
 *     order      the litmus test of calls: plain writes pass to a call and back, with no fence
 *     locks      nested calls under mutexes and spin locks, with sums that main() checks
 *     chain      follows pointers within a page, for each key. `plain` does so without calls
 *     others     each breaks one rule
 */
#include "gutenberg.h"

enum { PAGE_WORDS = 512, SLOTS = 256, BANKS = 3, FIRST_BALANCE = 1000, HOPS = 60, OPS_MAX = 16 };

static volatile uint64_t there[SLOTS][8] __attribute__((aligned(4096))), back[SLOTS][8] __attribute__((aligned(4096)));
static __thread uint64_t marker;

typedef struct message {
    uint64_t slot, value, filler[30];
} message;

static void pass(void *data) {
    message *it = data;
    if (there[it->slot][0] != it->value || it->filler[29] != ~it->value) abort();
    back[it->slot][0] = it->filler[0] = it->value;
}

static void order(const gutenberg_request *request) {
    message sent = {.slot = request->id % SLOTS, .value = request->id + 1, .filler[29] = ~(request->id + 1)};
    /* The old values are then in this core's cache. */
    (void)back[sent.slot][0], (void)there[sent.slot][0];
    there[sent.slot][0] = sent.value;
    gutenberg_near((const void *)there[sent.slot], pass, &sent, sizeof sent);
    gutenberg_join();
    if (back[sent.slot][0] != sent.value || sent.filler[0] != sent.value) abort();
}

static struct bank {
    pthread_mutex_t lock;
    int is_spun_for;
    volatile int64_t balance, visits;
} __attribute__((aligned(4096))) banks[BANKS];
static uint64_t visits;

typedef struct move {
    uint64_t bank, seed;
    int64_t amount;
} move;

static void nothing(void *data) { (void)data; }

/* It runs under a lock that its caller holds. */
static void credit(void *data) {
    move *it = data;
    banks[it->bank].balance += it->amount;
}

static void visit(void *data) {
    struct bank *bank = data;
    while (__atomic_exchange_n(&bank->is_spun_for, 1, __ATOMIC_ACQUIRE)) {}
    int64_t seen = bank->visits;
    gutenberg_near(bank, nothing, NULL, 0);
    gutenberg_join();
    bank->visits = seen + 1;
    __atomic_store_n(&bank->is_spun_for, 0, __ATOMIC_RELEASE);
}

static void change(void *data) {
    move *it = data;
    uint64_t outer = marker;
    marker = it->seed;
    pthread_mutex_lock(&banks[it->bank].lock);
    gutenberg_near(&banks[it->bank], credit, it, sizeof *it);
    gutenberg_join();
    pthread_mutex_unlock(&banks[it->bank].lock);
    if (marker != it->seed) abort();
    marker = outer;
}

static void locks(const gutenberg_request *request) {
    uint64_t seed = request->seed;
    move moves[] = {{seed % BANKS, seed, 7}, {seed / BANKS % BANKS, ~seed, -7}};
    if (seed >> 20 & 1) change(&moves[0]);
    else gutenberg_near(&banks[moves[0].bank], change, &moves[0], sizeof(move));
    gutenberg_near(&banks[moves[1].bank], change, &moves[1], sizeof(move));
    if (request->id % 8 == 0) {
        gutenberg_near(banks, visit, &banks[seed % BANKS], 0);
        __atomic_fetch_add(&visits, 1, __ATOMIC_RELAXED);
    }
    gutenberg_join();
}

static uint64_t (*pages)[PAGE_WORDS];

__attribute__((noinline)) static void follow(void *data) {
    uint64_t *at = *(uint64_t **)data;
    for (int hop = 0; hop < HOPS; hop++) at = (uint64_t *)*at;
    *(uint64_t **)data = at;
}

static inline __attribute__((always_inline)) void follow_all(const gutenberg_request *request, int has_calls) {
    uint64_t *ends[OPS_MAX];
    for (uint32_t op = 0; op < request->op_count; op++) {
        ends[op] = pages[request->ops[op].key];
        if (has_calls) gutenberg_near(ends[op], follow, &ends[op], sizeof ends[op]);
        else follow(&ends[op]);
    }
    if (has_calls) gutenberg_join();
    for (uint32_t op = 0; op < request->op_count; op++)
        if (ends[op] != &pages[request->ops[op].key][HOPS * 27 % 64 * 8]) abort();
}

static void plain(const gutenberg_request *request) { follow_all(request, 0); }

static void load_chains(void) {
    uint64_t keys = gutenberg_keys();
    pages = (void *)(((uintptr_t)malloc((keys + 1) * 4096) + 4095) / 4096 * 4096);
    for (uint64_t key = 0; key < keys; key++)
        for (int line = 0; line < 64; line++) pages[key][line * 8] = (uintptr_t)&pages[key][(line + 27) % 64 * 8];
}

static void chain(const gutenberg_request *request) { follow_all(request, 1); }

static void forget(void *data) { gutenberg_near(banks, nothing, data, 0); }

static void nest(void *data) {
    gutenberg_near(banks, nest, data, 0);
    gutenberg_join();
}

static void split(void *data) {
    for (int half = 0; half < 2; half++) gutenberg_near(&banks[half], split, data, 0);
    gutenberg_join();
}

static const char *mode;

static void misbehave(const gutenberg_request *request) {
    char data[257];
    if (request->id != 20) return order(request);
    if (!strcmp(mode, "large")) gutenberg_near(banks, nothing, data, sizeof data);
    if (!strcmp(mode, "unmapped")) gutenberg_near((void *)64, nothing, data, 8);
    if (!strcmp(mode, "constant")) gutenberg_near(banks, nothing, (void *)misbehave, 8);
    if (!strcmp(mode, "unjoined")) return gutenberg_near(banks, nothing, data, 8);
    if (!strcmp(mode, "forgetful")) gutenberg_near(banks, forget, NULL, 0);
    if (!strcmp(mode, "nesting")) nest(NULL);
    if (!strcmp(mode, "splitting")) split(NULL);
    while (!strcmp(mode, "endless")) gutenberg_near(banks, nothing, NULL, 0);
    gutenberg_join();
}

int main(int argc, char **argv) {
    int64_t money = 0;
    mode = argv[argc - 1];
    load_chains();
    if (!strcmp(mode, "placed")) {
        gutenberg_place(pages[0], 40 * 4096, GUTENBERG_TOGETHER);
        gutenberg_place(pages[40], 5 * 4096, GUTENBERG_EVERYWHERE);
        gutenberg_place(pages[45], 3 * 4096, GUTENBERG_ON_CPU);
    }
    for (int bank = 0; bank < BANKS; bank++) banks[bank].balance = FIRST_BALANCE;
    /* Outside a request, calls run in place. */
    locks(&(gutenberg_request){.seed = 5});
    gutenberg_serve(!strcmp(mode, "order")    ? order
                    : !strcmp(mode, "locks")  ? locks
                    : !strcmp(mode, "plain")  ? plain
                    : !strcmp(mode, "chain") || !strcmp(mode, "placed") ? chain
                                              : misbehave);
    for (int bank = 0; bank < BANKS; bank++) money += banks[bank].balance, visits -= banks[bank].visits;
    return money != BANKS * FIRST_BALANCE || visits != 0;
}
