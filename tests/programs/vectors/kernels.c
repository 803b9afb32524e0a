/* Small uses of vectors.
 *
 *     kernels distance KIND    prints the picoseconds of one squared distance, and a sum of the results.
 *                              KIND is scalar, or vector with one register, or grouped with four
 *     kernels time WHAT        prints the picoseconds of one round of a loop
 *     kernels faults           prints what the accesses at the edge of a mapping have done
 *     kernels blocks           prints what each instruction for a cache block does, under each protection
 *     kernels tags BITS        has so many high bits of an address ignored, and uses a pointer with seven of them set
 *     kernels share ROUNDS     lets threads load and store the same pages, with vectors alone
 *     kernels illegal WHAT     runs an instruction that RVA23 lacks
 */
#include <pthread.h>
#include <riscv_vector.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <asm/unistd.h>

enum { PAGE = 4096, DIMENSIONS = 128, POINTS = 32, ROUNDS = 512, THREADS = 4, SHARED_WORDS = 2048 };

#define PRINT(...) fprintf((FILE *)1, __VA_ARGS__)

static uint64_t now_ps(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return ((uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec) * 1000;
}

/* Distances, between points that fit in any first-level cache. */

static float points[POINTS][DIMENSIONS] __attribute__((aligned(64)));

__attribute__((noinline)) static float scalar_distance(const float *a, const float *b, size_t count) {
    float sum = 0;
    for (size_t i = 0; i < count; i++) sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

#define VECTOR_DISTANCE(name, m)                                                                                       \
    __attribute__((noinline)) static float name(const float *a, const float *b, size_t count) {                        \
        size_t most = __riscv_vsetvlmax_e32##m();                                                                      \
        vfloat32##m##_t sums = __riscv_vfmv_v_f_f32##m(0, most);                                                       \
        for (size_t length; count > 0; count -= length, a += length, b += length) {                                    \
            length = __riscv_vsetvl_e32##m(count);                                                                     \
            vfloat32##m##_t gaps =                                                                                     \
                __riscv_vfsub(__riscv_vle32_v_f32##m(a, length), __riscv_vle32_v_f32##m(b, length), length);           \
            sums = __riscv_vfmacc_tu(sums, gaps, gaps, length);                                                        \
        }                                                                                                              \
        return __riscv_vfmv_f(__riscv_vfredusum(sums, __riscv_vfmv_s_f_f32m1(0, 1), most));                            \
    }
VECTOR_DISTANCE(vector_distance, m1)
VECTOR_DISTANCE(grouped_distance, m4)

static void distances(float (*distance)(const float *, const float *, size_t), unsigned rounds) {
    for (int i = 0; i < POINTS * DIMENSIONS; i++) points[i / DIMENSIONS][i % DIMENSIONS] = (float)(i * 37 % 101) / 7;
    uint64_t began_ps = 0;
    double sum = 0;
    for (unsigned round = 0; round < POINTS + rounds; round++) {
        if (round == POINTS) began_ps = now_ps();
        sum += distance(points[0], points[round % POINTS], DIMENSIONS);
    }
    PRINT("%lu %lu\n", (now_ps() - began_ps) / rounds, (unsigned long)sum);
}

/* Loops whose time follows from the core's keys. */

static char far[ROUNDS * 8 * 64] __attribute__((aligned(PAGE)));

#define REPEAT(shape, body)                                                                                            \
    __asm__ volatile("vsetvli t0, zero, " shape "\nmv t1, %0\nli t2, %1\nli t3, 64\n1:" body                           \
                     "\naddi t2, t2, -1\nbnez t2, 1b"                                                                  \
                     :                                                                                                 \
                     : "r"(far), "i"(ROUNDS)                                                                           \
                     : "t0", "t1", "t2", "t3", "t4", "memory")

static void loop(const char *what) {
    if (!strcmp(what, "dependent")) REPEAT("e32, m1, ta, ma", "vfmacc.vv v8, v0, v0");
    if (!strcmp(what, "independent")) REPEAT("e32, m8, ta, ma", "vadd.vv v8, v0, v0\nvadd.vv v16, v0, v0");
    if (!strcmp(what, "ordered")) REPEAT("e32, m1, ta, ma", "vfredosum.vs v8, v0, v8");
    /* Each round of the others reads eight new lines. In all but the last it waits for the round before. */
#define AFTER_IT "\nvmv.x.s t4, v8\nadd t1, t1, t4\naddi t1, t1, 512"
    if (!strcmp(what, "strided")) REPEAT("e32, m1, ta, ma", "vlse32.v v8, (t1), t3" AFTER_IT);
    if (!strcmp(what, "indexed"))
        REPEAT("e32, m1, ta, ma", "vid.v v4\nvmul.vx v4, v4, t3\nvluxei32.v v8, (t1), v4" AFTER_IT);
    if (!strcmp(what, "apart"))
        REPEAT("e32, m1, ta, ma", "vmv.v.i v8, 0\n.rept 8\nvsetvli t0, t3, e32, m1, ta, ma\nvle32.v v4, (t1)\n"
                                  "vor.vv v8, v8, v4\naddi t1, t1, 64\n.endr\naddi t1, t1, -512" AFTER_IT);
    if (!strcmp(what, "masked"))
        REPEAT("e32, m1, ta, mu", "vmclr.m v0\nvlse32.v v8, (t1), t3, v0.t" AFTER_IT);
}

static void time_loop(const char *what) {
    for (size_t line = 0; line < sizeof far; line += 64) ((volatile char *)far)[line] = 0;
    loop(what);
    uint64_t began_ps = now_ps();
    loop(what);
    PRINT("%lu\n", (now_ps() - began_ps) / ROUNDS);
}

/* Faults. The handler notes where the access stands, and lets it go on. */

static uint8_t edge[2 * PAGE] __attribute__((aligned(PAGE)));
static volatile uint64_t fault_start, fault_offset, faults;

static void call(long number, long a, long b, long c, long d) {
    register long a7 __asm__("a7") = number, a0 __asm__("a0") = a, a1 __asm__("a1") = b;
    register long a2 __asm__("a2") = c, a3 __asm__("a3") = d, a4 __asm__("a4") = 0;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2), "r"(a3), "r"(a4) : "memory");
}

static void allow(long protection) { call(__NR_mprotect, (long)edge + PAGE, PAGE, protection, 0); }

static void on_fault(int signal, const uint64_t *information) {
    (void)signal;
    __asm__ volatile("csrr %0, vstart" : "=r"(fault_start));
    fault_offset = information[2] - (uint64_t)edge - PAGE;
    faults = faults + 1;
    allow(3);
}

/* Runs an access to eight words from so many bytes before the protected page on. The registers start
 * as 0x55, and v0 has three bits. It prints the faults, vstart, the offset that faulted, vl, and a hash
 * of the registers and of the memory. */
#define AT_EDGE(name, before, instruction)                                                                             \
    do {                                                                                                               \
        uint8_t loaded[64] = {0};                                                                                      \
        uint64_t length, hash = 0;                                                                                     \
        for (int i = 0; i < 256; i++) edge[PAGE - 128 + i] = (uint8_t)i;                                               \
        fault_start = fault_offset = faults = 0;                                                                       \
        allow(0);                                                                                                      \
        __asm__ volatile("li t0, 64\nvsetvli zero, t0, e8, m4, tu, mu\nli t1, 0x55\nvmv.v.x v8, t1\nvmv.v.i v0, 7\n"   \
                         "li t1, 12\nvsetivli zero, 8, e32, m2, tu, mu\nvid.v v4\nvmul.vx v4, v4, t1\n" instruction    \
                         "\ncsrr %0, vl\nvsetivli zero, 8, e32, m2, tu, mu\nvse32.v v8, (%2)"                          \
                         : "=&r"(length)                                                                               \
                         : "r"(edge + PAGE - (before)), "r"(loaded)                                                    \
                         : "t0", "t1", "memory");                                                                      \
        allow(3);                                                                                                      \
        for (int i = 0; i < 256; i++) hash = (hash * 31 + edge[PAGE - 128 + i]) * 31 + loaded[i % 32];                 \
        PRINT("%s %lu %lu %lu %lu %lx\n", name, faults, fault_start, fault_offset, length, hash % 65521);              \
    } while (0)

static void catch_faults(void) {
    enum { SIGNAL_SEGV = 11, WITH_INFORMATION = 4 };
    uint64_t action[3] = {(uint64_t)on_fault, WITH_INFORMATION, 0};
    call(__NR_rt_sigaction, SIGNAL_SEGV, (long)action, 0, 8);
}

static void fault(void) {
    catch_faults();
    AT_EDGE("load", 20, "vle32.v v8, (%1)");
    AT_EDGE("store", 20, "vse32.v v8, (%1)");
    AT_EDGE("misaligned", 10, "vle32.v v8, (%1)");
    AT_EDGE("strided", 40, "vlse32.v v8, (%1), t1");
    AT_EDGE("indexed", 40, "vsoxei32.v v8, (%1), v4");
    AT_EDGE("segments", 28, "vlseg2e32.v v8, (%1)");
    AT_EDGE("masked-load", 12, "vle32.v v8, (%1), v0.t");
    AT_EDGE("masked-store", 12, "vse32.v v8, (%1), v0.t");
    AT_EDGE("first-only", 20, "vle32ff.v v8, (%1)");
    AT_EDGE("first-only-misaligned", 10, "vle32ff.v v8, (%1)");
    AT_EDGE("first-only-at-once", 0, "vle32ff.v v8, (%1)");
}

/* Names byte 70 of a page of ones, which allows nothing, then reads, then writes too. Each time it prints the
 * offset that faulted, and where the zeros start and end. */
#define ON_BLOCK(name)                                                                                                 \
    for (long protection = 0; protection < 4; protection += protection + 1) {                                          \
        uint64_t start = 0, end = 0;                                                                                   \
        memset(edge + PAGE, 1, PAGE);                                                                                  \
        fault_offset = 0;                                                                                              \
        allow(protection);                                                                                             \
        *(volatile char *)far = 0; /* Its line has left a small cache, so it takes a place in the store buffer. */     \
        __asm__ volatile(".option push\n.option arch, +zicbom, +zicboz\n" name " (%0)\n.option pop"                    \
                         :                                                                                             \
                         : "r"(edge + PAGE + 70)                                                                       \
                         : "memory");                                                                                  \
        allow(3);                                                                                                      \
        for (uint64_t i = 0; i < PAGE; i++)                                                                            \
            if (edge[PAGE + i] != 1) start = end ? start : i, end = i + 1;                                             \
        PRINT("%s %lu %lu..%lu%s", protection ? "" : name, fault_offset, start, end, protection < 3 ? "," : "\n");     \
    }

static void blocks(void) {
    catch_faults();
    ON_BLOCK("cbo.clean")
    ON_BLOCK("cbo.flush")
    ON_BLOCK("cbo.inval")
    ON_BLOCK("cbo.zero")
}

/* Pointer masking. Each kind of access changes the first word of a block. */

static void use_tags(long ignored_bits) {
    enum { SET_TAGGED_ADDRESS_CONTROL = 55 };
    volatile uint64_t *plain = (uint64_t *)edge, *tagged = (uint64_t *)((uint64_t)edge | 0x7ful << 57);
    call(__NR_prctl, SET_TAGGED_ADDRESS_CONTROL, ignored_bits << 24, 0, 0);
    *plain = 9;
    __asm__ volatile(".option push\n.option arch, +zicboz\ncbo.zero (%0)\n.option pop" : : "r"(tagged) : "memory");
    *tagged = *tagged + 1;
    __atomic_fetch_add(tagged, 2, __ATOMIC_RELAXED);
    __asm__ volatile("vsetivli zero, 1, e64, m1, ta, ma\nvle64.v v8, (%0)\nvadd.vi v8, v8, 4\n"
                     "vmv.v.x v4, %0\nvsuxei64.v v8, (zero), v4"
                     :
                     : "r"(tagged)
                     : "memory");
    PRINT("%lu\n", *plain);
}

/* Sharing. Every word of these pages starts with the mark, so a wrong read shows where it was made. */

static const uint64_t MARK = 0xfec7ul << 48;
static uint64_t shared[SHARED_WORDS] __attribute__((aligned(PAGE))), share_rounds;

static void *share(void *thread) {
    for (uint64_t round = 0, random = (uint64_t)thread; round < share_rounds; round++) {
        random = random * 6364136223846793005 + 1442695040888963407;
        uint64_t *words = shared + (random >> 40) % 4 * 512 + (random >> 50) % 24;
        if (random >> 61) {
            __asm__ volatile("vsetivli zero, 8, e64, m4, ta, ma\nvle64.v v8, (%0)" : : "r"(words) : "memory");
        } else {
            __asm__ volatile("vsetivli zero, 8, e64, m4, ta, ma\nvmv.v.x v8, %1\nvse64.v v8, (%0)\nfence rw, rw"
                             :
                             : "r"(words), "r"(MARK | random >> 16)
                             : "memory");
        }
    }
    return NULL;
}

static void share_among_threads(void) {
    pthread_t threads[THREADS];
    for (int i = 0; i < SHARED_WORDS; i++) shared[i] = MARK;
    for (long i = 1; i < THREADS; i++) pthread_create(&threads[i], NULL, share, (void *)i);
    share(NULL);
    for (long i = 1; i < THREADS; i++) pthread_join(threads[i], NULL);
}

int main(int argc, char **argv) {
    const char *mode = argc > 1 ? argv[1] : "", *what = argc > 2 ? argv[2] : "";
    if (!strcmp(mode, "distance")) {
        unsigned rounds = argc > 3 ? (unsigned)strtoul(argv[3], NULL, 10) : ROUNDS;
        distances(*what == 's' ? scalar_distance : *what == 'v' ? vector_distance : grouped_distance, rounds);
    } else if (!strcmp(mode, "time")) {
        time_loop(what);
    } else if (!strcmp(mode, "faults")) {
        fault();
    } else if (!strcmp(mode, "blocks")) {
        blocks();
    } else if (!strcmp(mode, "tags")) {
        use_tags((long)strtoul(what, NULL, 10));
    } else if (!strcmp(mode, "share")) {
        share_rounds = strtoul(what, NULL, 10);
        share_among_threads();
    } else if (!strcmp(mode, "illegal")) {
        if (!strcmp(what, "clmul")) __asm__ volatile(".insn r 0x33, 1, 5, zero, a0, a1");
        if (!strcmp(what, "halves")) __asm__ volatile("vsetivli zero, 4, e16, m1, ta, ma\nvfadd.vv v1, v2, v3");
    } else {
        return 2;
    }
    return 0;
}
