/* The classic litmus tests, each with the fences with which RISC-V's memory model
 * forbids one outcome.
 *
 *     litmus ROUNDS    prints, for each test, its name, how often that outcome was seen, and how many
 *                      different outcomes were. WRC and IRIW are run in two ways
 */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { THREADS = 4, PAGE_WORDS = 512, SPREAD_STEPS = 400, POLLS = 30, PAUSE_STEPS = 20, PAIRS_MAX = 1 << 16 };

#define FENCE() __asm__ volatile("fence rw, rw" : : : "memory")

/* Each on a page of its own, so that they can be placed apart. */
static volatile uint64_t page_x[PAGE_WORDS] __attribute__((aligned(4096)));
static volatile uint64_t page_y[PAGE_WORDS] __attribute__((aligned(4096)));
static struct {
    uint64_t arrivals;
    volatile unsigned seen[THREADS];
} shared __attribute__((aligned(4096)));

/* A round writes its own number, so no round has to clear the words. */
static unsigned has(volatile uint64_t *word, uint64_t round) { return *word >= round; }

/* In every other round, a first read is repeated for a while, to see a write as early as it can. */
static unsigned soon_has(volatile uint64_t *word, uint64_t round) {
    for (int polls = round % 2 ? POLLS : 1; polls > 0; polls--)
        if (has(word, round)) return 1;
    return 0;
}

/* Reads two words in order. The first is bit 0 of the result, and the second bit 1. */
static unsigned read_both(volatile uint64_t *first, volatile uint64_t *second, uint64_t round) {
    unsigned seen = soon_has(first, round);
    FENCE();
    return seen | has(second, round) << 1;
}

static unsigned write_both(volatile uint64_t *first, volatile uint64_t *second, uint64_t round) {
    *first = round;
    FENCE();
    *second = round;
    return 0;
}

static unsigned write_then_read(volatile uint64_t *written, volatile uint64_t *read, uint64_t round) {
    *written = round;
    FENCE();
    return has(read, round);
}

static unsigned read_then_write(volatile uint64_t *read, volatile uint64_t *written, uint64_t round) {
    unsigned seen = soon_has(read, round);
    FENCE();
    *written = round;
    return seen;
}

static unsigned write_one(volatile uint64_t *word, uint64_t round) {
    *word = round;
    return 0;
}

static unsigned message_passing(int thread, uint64_t round) {
    return thread == 0 ? write_both(page_x, page_y, round) : thread == 1 ? read_both(page_y, page_x, round) : 0;
}

static unsigned store_buffering(int thread, uint64_t round) {
    return thread == 0 ? write_then_read(page_x, page_y, round) : thread == 1 ? write_then_read(page_y, page_x, round) : 0;
}

/* Without its fences the outcome is allowed, which shows that this program can see one. */
static unsigned unfenced_store_buffering(int thread, uint64_t round) {
    if (thread > 1) return 0;
    *(thread ? page_y : page_x) = round;
    return has(thread ? page_x : page_y, round);
}

static unsigned load_buffering(int thread, uint64_t round) {
    return thread == 0 ? read_then_write(page_x, page_y, round) : thread == 1 ? read_then_write(page_y, page_x, round) : 0;
}

static unsigned coherence(int thread, uint64_t round) {
    if (thread != 1) return thread == 0 ? write_one(page_x, round) : 0;
    unsigned first = soon_has(page_x, round);
    return first | has(page_x, round) << 1;
}

static unsigned write_to_read_causality(int thread, uint64_t round) {
    if (thread == 0) return write_one(page_x, round);
    return thread == 1 ? read_then_write(page_x, page_y, round) : thread == 2 ? read_both(page_y, page_x, round) : 0;
}

static unsigned independent_reads(int thread, uint64_t round) {
    if (thread < 2) return write_one(thread ? page_y : page_x, round);
    return thread == 2 ? read_both(page_x, page_y, round) : read_both(page_y, page_x, round);
}

/* An outcome has one hexadecimal digit for each thread, the first thread's last. */
static const struct {
    const char *name;
    unsigned (*step)(int thread, uint64_t round);
    unsigned forbidden;
} tests[] = {
    {"MP", message_passing, 0x0010},
    {"SB", store_buffering, 0x0000},
    {"LB", load_buffering, 0x0011},
    {"CoRR", coherence, 0x0010},
    {"WRC", write_to_read_causality, 0x0110},
    {"IRIW", independent_reads, 0x1100},
    {"SB-unfenced", unfenced_store_buffering, 0x0000},
};

static uint64_t rounds;

static void await_all(uint64_t *passed) {
    __atomic_fetch_add(&shared.arrivals, 1, __ATOMIC_SEQ_CST);
    for (*passed += THREADS; __atomic_load_n(&shared.arrivals, __ATOMIC_ACQUIRE) < *passed;) {}
}

/* WRC and IRIW need a message to be late at just the right moment. Without pauses between the rounds,
 * a late message always finds one under way.
 */
typedef struct pair {
    uint64_t x, y;
} pair;

static pair pairs[2][PAIRS_MAX];
static uint64_t pair_counts[2];

/* Without a pause, a helper that owns the line would be done before a reader had fetched it twice. */
static void write_up_to(volatile uint64_t *word, uint64_t last) {
    for (uint64_t value = *word; value < last;) {
        *word = ++value;
        FENCE();
        for (int steps = PAUSE_STEPS; steps > 0; steps--) __asm__ volatile("");
    }
}

/* Keeps each new pair that it reads, in the order that `reader` picks, until x is the last. */
static void read_pairs(int reader, uint64_t last) {
    uint64_t count = 0;
    for (pair it = {0, 0}, before = it; it.x < last && count < PAIRS_MAX; before = it) {
        if (reader == 0) it.x = *page_x;
        FENCE();
        it.y = *page_y;
        FENCE();
        if (reader == 1) it.x = *page_x;
        if (it.x != before.x || it.y != before.y) pairs[reader][count++] = it;
    }
    pair_counts[reader] = count;
}

static void stream_causality(int thread, uint64_t last, uint64_t *passed) {
    unsigned long forbidden = 0;
    if (thread == 0) write_up_to(page_x, last);
    for (uint64_t x = 0; thread == 1 && x < last; *page_y = x) {
        x = *page_x;
        FENCE();
    }
    if (thread == 2) read_pairs(1, last);
    await_all(passed);
    for (uint64_t position = 0; position < pair_counts[1]; position++) forbidden += pairs[1][position].y > pairs[1][position].x;
    if (thread == 0) fprintf(stdout, "WRC %lu %lu\n", forbidden, pair_counts[1]);
}

/* It is forbidden that each reader has seen more of its first word than the other reader then saw. */
static void stream_independent_reads(int thread, uint64_t last, uint64_t *passed) {
    unsigned long forbidden = 0;
    if (thread < 2) write_up_to(thread ? page_y : page_x, last);
    else read_pairs(thread - 2, last);
    await_all(passed);
    for (const pair *a = pairs[0], *b = pairs[1]; thread == 0 && a < pairs[0] + pair_counts[0]; a++) {
        while (b + 1 < pairs[1] + pair_counts[1] && b[1].x < a->x) b++;
        forbidden += b->x < a->x && b->y > a->y;
    }
    if (thread == 0) fprintf(stdout, "IRIW %lu %lu\n", forbidden, pair_counts[0]);
}

static void *run_tests(void *number) {
    static unsigned char counted[1 << 16];
    int thread = (int)(intptr_t)number;
    uint64_t passed = 0, round = 0, random = (uint64_t)thread + 1;
    for (unsigned test = 0; test < sizeof tests / sizeof *tests; test++) {
        unsigned long forbidden = 0, outcomes = 0;
        for (uint64_t left = rounds; left > 0; left--) {
            await_all(&passed);
            random = random * 6364136223846793005u + 1442695040888963407u;
            for (volatile uint64_t steps = (random >> 33) % SPREAD_STEPS; steps > 0; steps--) {}
            unsigned seen = tests[test].step(thread, ++round);
            FENCE();
            shared.seen[thread] = seen;
            await_all(&passed);
            if (thread != 0) continue;
            unsigned outcome = shared.seen[0] | shared.seen[1] << 4 | shared.seen[2] << 8 | shared.seen[3] << 12;
            forbidden += outcome == tests[test].forbidden;
            outcomes += counted[outcome] != test + 1;
            counted[outcome] = (unsigned char)(test + 1);
        }
        if (thread == 0) fprintf(stdout, "%s %lu %lu\n", tests[test].name, forbidden, outcomes);
    }
    if (thread == 0) *page_x = *page_y = round;
    await_all(&passed);
    stream_causality(thread, round + 10 * rounds, &passed);
    await_all(&passed);
    stream_independent_reads(thread, round + 20 * rounds, &passed);
    return NULL;
}

int main(int argc, char **argv) {
    pthread_t threads[THREADS];
    rounds = argc > 1 ? strtoul(argv[1], NULL, 10) : 100;
    for (intptr_t thread = 1; thread < THREADS; thread++) pthread_create(&threads[thread], NULL, run_tests, (void *)thread);
    run_tests(0);
    for (int thread = 1; thread < THREADS; thread++) pthread_join(threads[thread], NULL);
    return 0;
}
