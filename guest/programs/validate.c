/* The microbenchmarks of `gutenberg validate`. Each times itself, and prints the picoseconds of one
 * operation and the megabytes that were read in each second. They also run on a real computer:
 *
 *     cc -O2 -pthread validate.c -o validate && ./validate chase 16384 1
 *
 *     chase BYTES CHAINS        one step along each of 1 to 16 chains of pointers through a table
 *     stream BYTES THREADS      one line of a table that each thread reads again and again
 *     memory THREADS DELAY      one dependent load of a line that no cache has, while so many other
 *                               threads read such lines and run DELAY empty loops after every 64
 *     random BYTES BLOCK_BYTES  one dependent load, and an addition, at random within each block of a table
 *     up BYTES STRIDE           the same at a fixed stride through a table; "down" goes the other way
 *     read THREADS              one line that no cache has, of a table that each thread reads in order
 *     flag                      one plain store that hands a flag to the other of two spinning threads
 *     divide                    one unsigned division of 64 bits that waits for the last
 *     transfer IS_DIRTY         one dependent load of a line that is in another core's cache
 *     add THREADS               one atomic addition to a counter that the threads share
 *     hand                      one compare-and-swap that hands a flag to the other of two threads
 *     branch                    what one mispredicted branch adds
 *     issue                     one instruction that depends on nothing
 *
 * BYTES, BLOCK_BYTES and STRIDE are powers of two.
 */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { LINE_BYTES = 64, PAGE_BYTES = 4096, THREADS_MAX = 128, CHAINS_MAX = 16, STEPS = 4096 };

typedef struct line {
    struct line *next;
    uint64_t zero;
} __attribute__((aligned(LINE_BYTES))) line;

/* Each in a line of its own. */
typedef struct {
    uint64_t value;
} __attribute__((aligned(LINE_BYTES))) counter;

static uint64_t table_lines, thread_count, delay, is_dirty;
static counter arrivals, shared, lines_read[THREADS_MAX], began_ns[THREADS_MAX], ended_ns[THREADS_MAX];
static line *table;

#define KEEP(value) __asm__ volatile("" : "+r"(value))
#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)

static uint64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static void report(uint64_t duration_ns, uint64_t operations, uint64_t lines) {
    fprintf(stdout, "%lu %lu\n", duration_ns * 1000 / operations, lines * LINE_BYTES * 1000 / duration_ns);
}

/* Its pages exist, but only the first line of each has been in a cache. */
static line *new_table(uint64_t lines) {
    uintptr_t block = (uintptr_t)calloc(lines * LINE_BYTES + PAGE_BYTES, 1);
    if (!block) abort();
    line *first = (line *)((block + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES);
    for (uint64_t i = 0; i < lines; i += PAGE_BYTES / LINE_BYTES) STORE(first[i].zero, 0);
    return first;
}

/* Takes every value below `count`, a power of two, in an order that no prefetcher can follow. */
static uint64_t scattered(uint64_t position, uint64_t count) {
    uint64_t mixed = position * 0x9e3779b1 & (count - 1);
    return (mixed ^ mixed >> 5) * 0x85ebca6b & (count - 1);
}

static void run_threads(uint64_t count, void *(*work)(void *)) {
    pthread_t threads[THREADS_MAX];
    if (count < 1 || count > THREADS_MAX) abort();
    thread_count = count;
    for (uint64_t id = 1; id < count; id++)
        if (pthread_create(&threads[id], NULL, work, (void *)id)) abort();
    work(NULL);
    for (uint64_t id = 1; id < count; id++) pthread_join(threads[id], NULL);
}

static void wait_for_all(void) {
    __atomic_fetch_add(&arrivals.value, 1, __ATOMIC_SEQ_CST);
    while (__atomic_load_n(&arrivals.value, __ATOMIC_ACQUIRE) < thread_count) {}
}

/* From the first thread's start to the last one's end. */
static uint64_t span_ns(void) {
    uint64_t first_ns = UINT64_MAX, last_ns = 0;
    for (uint64_t id = 0; id < thread_count; id++) {
        if (began_ns[id].value < first_ns) first_ns = began_ns[id].value;
        if (ended_ns[id].value > last_ns) last_ns = ended_ns[id].value;
    }
    return last_ns - first_ns;
}

/* `chains` is a constant wherever this is inlined, so the pointers stay in registers. */
static inline __attribute__((always_inline)) void follow(line **starts, uint64_t chains) {
    line *at[CHAINS_MAX];
#pragma GCC unroll 16
    for (uint64_t chain = 0; chain < chains; chain++) at[chain] = starts[chain];
#pragma GCC unroll 16
    for (uint64_t step = 0; step < STEPS; step++) {
#pragma GCC unroll 16
        for (uint64_t chain = 0; chain < chains; chain++) at[chain] = LOAD(at[chain]->next);
    }
}

static void chase(uint64_t lines, uint64_t chains) {
    line *starts[CHAINS_MAX];
    if (chains > CHAINS_MAX) abort();
    table = new_table(lines);
    for (uint64_t i = 0; i < lines; i++) table[scattered(i, lines)].next = &table[scattered(i + 1, lines)];
    /* One lap leaves the caches as every later lap would. The chains start equally far apart. */
    for (uint64_t i = 0; i < lines / chains; i++)
        for (uint64_t chain = 0; chain < chains; chain++) (void)LOAD(table[scattered(lines / chains * chain + i, lines)].next);
    for (uint64_t chain = 0; chain < chains; chain++) starts[chain] = &table[scattered(lines / chains * chain, lines)];
    uint64_t start_ns = now_ns();
    switch (chains) {
        case 1: follow(starts, 1); break;
        case 2: follow(starts, 2); break;
        case 4: follow(starts, 4); break;
        case 8: follow(starts, 8); break;
        case 16: follow(starts, 16); break;
        default: abort();
    }
    report(now_ns() - start_ns, STEPS, STEPS * chains);
}

/* One word of each line, since RV64GC has no wide loads. */
static inline void read_lines(line *from, uint64_t lines) {
    for (line *end = from + lines; from < end; from += 16) {
#pragma GCC unroll 16
        for (int i = 0; i < 16; i++) (void)LOAD(from[i].zero);
    }
}

static uint64_t stream_laps(void) { return 1 + 8 * STEPS / table_lines; }

static void *stream(void *id) {
    line *own = new_table(table_lines);
    read_lines(own, table_lines);
    read_lines(own, table_lines);
    wait_for_all();
    began_ns[(uintptr_t)id].value = now_ns();
    for (uint64_t lap = stream_laps(); lap > 0; lap--) read_lines(own, table_lines);
    ended_ns[(uintptr_t)id].value = now_ns();
    return NULL;
}

/* Each address waits for the last load, but the table need not be written first. It leaves out the
 * first line of each page. Returns the number of loads. */
static uint64_t load_in_turn(uint64_t lines, uint64_t steps) {
    uint64_t zero = 0, loads = 0;
    for (uint64_t step = 0; loads < steps; step++) {
        uint64_t position = scattered(step, lines);
        if (position % (PAGE_BYTES / LINE_BYTES) == 0) continue;
        char *address = (char *)&table[position].zero;
        KEEP(address);
        zero = LOAD(*(uint64_t *)(address + zero));
        loads++;
    }
    return loads;
}

/* No cache holds a larger table, so none of its lines need be read beforehand. */
enum { CACHED_LINES_MAX = 1 << 19 };

static inline char *in_blocks(uint64_t position, uint64_t block_lines) {
    return (char *)&table[(position & -block_lines) + scattered(position, block_lines)];
}

static void load_at_random(uint64_t lines, uint64_t block_lines) {
    table = new_table(lines);
    uint64_t position = 0, zero = 0, steps = 4 * STEPS;
    /* A large table gets the start of a lap, which warms the TLB and the page table's lines. */
    for (; position < (lines <= CACHED_LINES_MAX ? lines : 2 * steps); position++) (void)LOAD(*in_blocks(position, block_lines));
    uint64_t start_ns = now_ns();
    for (uint64_t end = position + steps; position < end; position++) {
        char *address = in_blocks(position & (lines - 1), block_lines);
        KEEP(address);
        zero = LOAD(*(uint64_t *)(address + zero));
    }
    report(now_ns() - start_ns, steps, steps);
}

static void load_at_stride(uint64_t lines, int64_t stride) {
    uint64_t bytes = lines * LINE_BYTES, step_bytes = (uint64_t)(stride < 0 ? -stride : stride);
    uint64_t steps = (step_bytes < PAGE_BYTES / 8 ? 64 * PAGE_BYTES : bytes / 4) / step_bytes;
    if (steps > 8 * STEPS) steps = 8 * STEPS;
    if (steps * step_bytes > bytes / 2) abort();
    char *first = (char *)new_table(lines), *address = first + (stride < 0 ? bytes / 2 - step_bytes : 0);
    for (uint64_t at = 0; lines <= CACHED_LINES_MAX && at < bytes; at += LINE_BYTES) (void)LOAD(first[at]);
    uint64_t start_ns = now_ns();
#pragma GCC unroll 8
    for (uint64_t step = 0; step < steps; step++) {
        char *next = address + stride;
        KEEP(next);
        address = next + LOAD(*(uint64_t *)address);
    }
    report(now_ns() - start_ns, steps, steps * step_bytes / LINE_BYTES);
}

enum { READ_LINES = 1 << 14 };

static void *read_once(void *id) {
    line *own = new_table(READ_LINES);
    wait_for_all();
    began_ns[(uintptr_t)id].value = now_ns();
    read_lines(own, READ_LINES);
    ended_ns[(uintptr_t)id].value = now_ns();
    return NULL;
}

static uint64_t all_lines_read(void) {
    uint64_t lines = 0;
    for (uint64_t id = 1; id < thread_count; id++) lines += LOAD(lines_read[id].value);
    return lines;
}

static void *load_memory(void *id) {
    enum { CHASED_LINES = 1 << 18, STREAMED_LINES = 1 << 15, LOADS = 500, PAGE_LINES = PAGE_BYTES / LINE_BYTES };
    line *own = new_table(id ? STREAMED_LINES : CHASED_LINES);
    wait_for_all();
    if (!id) {
        table = own;
        uint64_t lines = all_lines_read(), start_ns = now_ns(), loads = load_in_turn(CHASED_LINES, LOADS);
        uint64_t duration_ns = now_ns() - start_ns;
        report(duration_ns, loads, all_lines_read() - lines + loads);
        __atomic_store_n(&shared.value, 1, __ATOMIC_SEQ_CST);
    }
    for (uint64_t page = 1; id && !LOAD(shared.value); page++) {
        if (page * PAGE_LINES > STREAMED_LINES) abort();
        read_lines(own + (page - 1) * PAGE_LINES, PAGE_LINES);
        STORE(lines_read[(uintptr_t)id].value, page * (PAGE_LINES - 1));
        for (uint64_t loops = delay; loops > 0; loops--) KEEP(loops);
    }
    return NULL;
}

static void *transfer(void *id) {
    enum { LINES = 2048 };
    if (id) {
        table = new_table(LINES);
        read_lines(table, LINES);
        for (uint64_t i = 0; is_dirty && i < LINES; i++) STORE(table[i].zero, 0);
    }
    wait_for_all();
    if (!id) {
        uint64_t start_ns = now_ns(), loads = load_in_turn(LINES, LINES / 2);
        report(now_ns() - start_ns, loads, loads);
    }
    return NULL;
}

static void *add(void *id) {
    wait_for_all();
    began_ns[(uintptr_t)id].value = now_ns();
    for (uint64_t step = 0; step < STEPS; step++) __atomic_fetch_add(&shared.value, 1, __ATOMIC_SEQ_CST);
    ended_ns[(uintptr_t)id].value = now_ns();
    return NULL;
}

static void *hand(void *id) {
    uint64_t own = (uintptr_t)id;
    wait_for_all();
    began_ns[own].value = now_ns();
    for (uint64_t step = 0; step < STEPS / 2;) {
        uint64_t expected = own;
        step += __atomic_compare_exchange_n(&shared.value, &expected, !own, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    }
    ended_ns[own].value = now_ns();
    return NULL;
}

static void *hand_flag(void *id) {
    uint64_t own = (uintptr_t)id;
    wait_for_all();
    began_ns[own].value = now_ns();
    for (uint64_t turn = own; turn < STEPS; turn += 2) {
        while (LOAD(shared.value) != turn) {}
        STORE(shared.value, turn + 1);
    }
    ended_ns[own].value = now_ns();
    return NULL;
}

static void divide(void) {
    uint64_t start_ns = now_ns(), quotient = UINT64_MAX, one = 1;
    KEEP(one);
#pragma GCC unroll 8
    for (uint64_t step = 0; step < STEPS; step++) quotient /= one;
    KEEP(quotient);
    report(now_ns() - start_ns, STEPS, 0);
}

/* With a multiplier of 0 the branch always goes one way, and otherwise either way by chance. */
static __attribute__((noinline)) uint64_t time_branches_ns(uint64_t multiplier) {
    uint64_t start_ns = now_ns(), state = 1;
    for (uint64_t step = 0; step < STEPS / 8; step++) {
        state = state * multiplier + 1;
        uint64_t bits = state >> 32;
        for (int left = 32; left > 0; left--, bits >>= 1)
            if (bits & 1) __asm__ volatile("nop");
    }
    return now_ns() - start_ns;
}

static void branch(void) {
    uint64_t foreseen_ns = time_branches_ns(0);
    report(time_branches_ns(6364136223846793005) - foreseen_ns, STEPS / 8 * 32 / 2, 0);
}

static void issue(void) {
    uint64_t start_ns = now_ns();
    /* With the loop's own two, 256 instructions. */
    for (uint64_t step = STEPS; step > 0; step--) __asm__ volatile(".rept 254\nnop\n.endr");
    report(now_ns() - start_ns, STEPS * 256, 0);
}

int main(int argc, char **argv) {
    const char *name = argc > 1 ? argv[1] : "";
    uint64_t first = argc > 2 ? strtoul(argv[2], NULL, 10) : 0, second = argc > 3 ? strtoul(argv[3], NULL, 10) : 0;
    int is_size = first >= PAGE_BYTES && (first & (first - 1)) == 0;
    if (!strcmp(name, "chase") && is_size && second) {
        chase(first / LINE_BYTES, second);
    } else if (!strcmp(name, "stream") && is_size) {
        table_lines = first / LINE_BYTES;
        run_threads(second, stream);
        report(span_ns(), stream_laps() * table_lines, stream_laps() * table_lines * second);
    } else if (!strcmp(name, "memory")) {
        delay = second;
        run_threads(first + 1, load_memory);
    } else if (!strcmp(name, "random") && is_size && second >= PAGE_BYTES && second <= first) {
        load_at_random(first / LINE_BYTES, second / LINE_BYTES);
    } else if ((!strcmp(name, "up") || !strcmp(name, "down")) && is_size && second >= sizeof(uint64_t)) {
        load_at_stride(first / LINE_BYTES, name[0] == 'u' ? (int64_t)second : -(int64_t)second);
    } else if (!strcmp(name, "read")) {
        run_threads(first, read_once);
        /* The first line of each page is in a cache. */
        report(span_ns(), READ_LINES, first * (READ_LINES - READ_LINES / (PAGE_BYTES / LINE_BYTES)));
    } else if (!strcmp(name, "flag")) {
        run_threads(2, hand_flag);
        report(span_ns(), STEPS, 0);
    } else if (!strcmp(name, "divide")) {
        divide();
    } else if (!strcmp(name, "transfer")) {
        is_dirty = first;
        run_threads(2, transfer);
    } else if (!strcmp(name, "add")) {
        run_threads(first, add);
        report(span_ns(), STEPS, 0);
    } else if (!strcmp(name, "hand")) {
        run_threads(2, hand);
        report(span_ns(), STEPS, 0);
    } else if (!strcmp(name, "branch")) {
        branch();
    } else if (!strcmp(name, "issue")) {
        issue();
    } else {
        fprintf(stderr, "expected a microbenchmark and its sizes, as the top of validate.c lists them\n");
        return 2;
    }
    return 0;
}
