/* What RISC-V promises of atomic operations. Each way to run it ends with status 0 if that held.
 *
 *     atomics pairs          a whole program: single pairs of LR and SC, with another thread between them
 *     atomics list [STEPS]   a service that takes nodes from a list which ABA would break. Some
 *                            requests dawdle for so many steps between their LR and their SC
 *     atomics relay load     a service that passes a growing counter on, and reads it with loads
 *     atomics relay swap     the same, but it reads with compare-and-swaps that fail
 */
#include "gutenberg.h"

#include <asm/unistd.h>

enum { PAGE_BYTES = 4096, LINE_BYTES = 64, NODES = 8, RELAY_ROUNDS = 40, TRIES = 200 };

#define LOAD(word) __atomic_load_n(word, __ATOMIC_SEQ_CST)
#define STORE(word, value) __atomic_store_n(word, value, __ATOMIC_SEQ_CST)
#define ADD(word, value) __atomic_fetch_add(word, value, __ATOMIC_SEQ_CST)

static uint64_t wrong __attribute__((aligned(PAGE_BYTES)));

static inline uint64_t load_reserved(const void *word) {
    uint64_t value;
    __asm__ volatile("lr.d.aqrl %0, (%1)" : "=r"(value) : "r"(word) : "memory");
    return value;
}

static inline int store_conditional(void *word, uint64_t value) {
    long has_failed;
    __asm__ volatile("sc.d.aqrl %0, %2, (%1)" : "=&r"(has_failed) : "r"(word), "r"(value) : "memory");
    return !has_failed;
}

/* A system call that writes 0, since no signal is blocked. */
static void get_signal_mask(uint64_t *mask) {
    register long a7 __asm__("a7") = __NR_rt_sigprocmask, a0 __asm__("a0") = 0, a1 __asm__("a1") = 0;
    register long a2 __asm__("a2") = (long)mask, a3 __asm__("a3") = sizeof *mask;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2), "r"(a3) : "memory");
}

/* Pairs. The first word of the line is reserved, and holds 0 whenever a store-conditional is tried. */

static uint64_t line[LINE_BYTES / 8] __attribute__((aligned(PAGE_BYTES)));
static struct {
    void (*asked)(void);
} other __attribute__((aligned(PAGE_BYTES)));

static void store_same(void) { STORE(line, 0); }
static void store_and_restore(void) { STORE(line, 1), STORE(line, 0); }
static void store_byte(void) { STORE((uint8_t *)line + 7, 0); }
static void add_nothing(void) { ADD(line, 0); }
static void store_same_conditionally(void) { while (!store_conditional(line, load_reserved(line))) {} }
static void store_by_system_call(void) { get_signal_mask(line); }
static void store_in_own_line(void) { STORE(line + 1, 1), store_same(); }
static void only_load(void) { LOAD(line); }
static void only_reserve(void) { load_reserved(line); }
static void store_beside(void) { ADD(line + 1, 1), ADD(line + 1, 1); }

static void *do_as_asked(void *unused) {
    for (;;) {
        void (*asked)(void) = LOAD(&other.asked);
        if (asked) asked(), STORE(&other.asked, NULL);
    }
    return unused;
}

/* In how many tries the store-conditional succeeded. */
static unsigned long successes_after(void (*between)(void), int tries) {
    unsigned long successes = 0;
    while (tries-- > 0) {
        load_reserved(line);
        STORE(&other.asked, between);
        while (LOAD(&other.asked)) {}
        successes += (unsigned long)store_conditional(line, 0);
    }
    return successes;
}

/* Prints how often a store-conditional succeeded although the other thread had used the line. */
static int try_pairs(void) {
    static const uint64_t constant = 7;
    void (*const stores[])(void) = {store_same, store_and_restore, store_byte, add_nothing,
                                    store_same_conditionally, store_by_system_call, store_in_own_line};
    pthread_t thread;
    pthread_create(&thread, NULL, do_as_asked, NULL);
    for (unsigned kind = 0; kind < sizeof stores / sizeof *stores; kind++) wrong += successes_after(stores[kind], 10);
    load_reserved(line);
    get_signal_mask(line);
    wrong += (uint64_t)store_conditional(line, 0);
    wrong += load_reserved(&constant) != 7;
    /* A thread's own stores leave its reservation alone. */
    int tries = 0;
    do load_reserved(line), STORE(line + 1, 0);
    while (!store_conditional(line, 0) && ++tries < TRIES);
    fprintf(stdout, "%lu %lu %lu\n", successes_after(only_load, 10), successes_after(only_reserve, 10),
            successes_after(store_beside, 10));
    return wrong > 0 || tries == TRIES;
}

/* The list. */

typedef struct node {
    struct node *next;
    uint64_t users;
} __attribute__((aligned(LINE_BYTES))) node;

static node nodes[NODES], *head __attribute__((aligned(LINE_BYTES)));
static unsigned long dawdling_steps __attribute__((aligned(PAGE_BYTES)));

static node *take(unsigned long dawdling) {
    node *top, *next;
    do {
        if (!(top = (node *)load_reserved(&head))) return NULL;
        next = LOAD(&top->next);
        for (volatile unsigned long step = 0; step < dawdling; step++) {}
    } while (!store_conditional(&head, (uint64_t)next));
    if (ADD(&top->users, 1) > 0) ADD(&wrong, 1);
    return top;
}

static void put(node *it) {
    node *top = LOAD(&head);
    do STORE(&it->next, top);
    while (!__atomic_compare_exchange_n(&head, &top, it, 1, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST));
}

static void give_back(node *it) {
    if (it) ADD(&it->users, -1), put(it);
}

static void use_two_nodes(const gutenberg_request *request) {
    node *first = take(request->id % 8 ? 0 : dawdling_steps), *second = take(0);
    give_back(first), give_back(second);
}

static int serve_list(void) {
    unsigned long listed = 0;
    for (node *it = nodes; it < nodes + NODES; it++) put(it);
    gutenberg_serve(use_two_nodes);
    for (node *it = head; it && listed <= NODES; it = it->next) listed++;
    return wrong > 0 || listed != NODES;
}

/* The relay. `seen` only ever holds a value that was read from `counter`, so whoever reads it first
 * cannot then find less in `counter`.
 */

static uint64_t counter __attribute__((aligned(PAGE_BYTES))), seen __attribute__((aligned(PAGE_BYTES)));
static int reads_by_swapping __attribute__((aligned(PAGE_BYTES)));

static uint64_t read_word(uint64_t *word) {
    uint64_t found = UINT64_MAX;
    if (!reads_by_swapping) return LOAD(word);
    __atomic_compare_exchange_n(word, &found, 0, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
    return found;
}

static void relay(const gutenberg_request *request) {
    for (int round = 0; round < RELAY_ROUNDS; round++) {
        if (request->id % 4 == 0 && round % 8 == 0) ADD(&counter, 1);
        uint64_t earlier = read_word(&seen), now = read_word(&counter);
        if (now < earlier) ADD(&wrong, 1);
        if (now > earlier) __atomic_exchange_n(&seen, now, __ATOMIC_SEQ_CST);
    }
}

int main(int argc, char **argv) {
    if (argc > 1 && !strcmp(argv[1], "pairs")) return try_pairs();
    if (argc > 2) dawdling_steps = strtoul(argv[2], NULL, 10);
    if (argc > 1 && !strcmp(argv[1], "list")) return serve_list();
    reads_by_swapping = argc > 2 && !strcmp(argv[2], "swap");
    gutenberg_serve(relay);
    return wrong > 0;
}
