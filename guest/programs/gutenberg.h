/* gutenberg.h: all that a C or C++ service needs to take requests from Gutenberg.
 *
 *     riscv64-linux-gnu-gcc -O2 -static -pthread service.c -o service
 *
 * main() loads its data, calls gutenberg_serve(), and then checks its data and returns 0.
 *
 * Anywhere else, such as built for the host, the same source serves requests that this file draws.
 * The variables GUTENBERG_KEYS, _REQUESTS, _THREADS, _OPS_PER_REQUEST, _VALUE_SIZE, _WRITE_SHARE,
 * _ZIPF and _SEED in the environment then say which.
 *
 * With GUTENBERG_TAILBENCH defined, this file is also an implementation of TailBench's harness.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */
#ifndef GUTENBERG_H
#define GUTENBERG_H

#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef enum gutenberg_kind {
    GUTENBERG_READ,
    GUTENBERG_WRITE,
    GUTENBERG_INSERT,
    GUTENBERG_DELETE,
    GUTENBERG_SCAN
} gutenberg_kind;

typedef struct gutenberg_op {
    /* Below gutenberg_keys(), unless the key is new since loading. */
    uint64_t key;
    gutenberg_kind kind;
    /* The bytes of the value, or the records of a scan. */
    uint32_t size;
} gutenberg_op;

/* It is valid until the handler returns. */
typedef struct gutenberg_request {
    /* Counts the service's requests from 0, in the order of their arrival. */
    uint64_t id;
    /* For whatever else the handler wants to draw. It is the same under every system. */
    uint64_t seed;
    uint32_t user;
    uint32_t op_count;
    const gutenberg_op *ops;
} gutenberg_request;

/* The number of keys to load. */
static inline uint64_t gutenberg_keys(void);

/* Calls handle() for each request, from one thread for each core, and returns when the run ends. */
static inline void gutenberg_serve(void (*handle)(const gutenberg_request *));

/* Says where a key's data lie. Otherwise the router learns that from the key's earlier requests. */
static inline void gutenberg_anchor(uint64_t key, const void *data);

/* Gives allocated memory a name in the report of where the time went. */
static inline void gutenberg_name(const void *data, size_t bytes, const char *name);

/* Starts function() on a core near the address, and returns at once. The bytes at data, at most 256,
 * travel there and back, and the function gets a pointer to them. It sees all that the caller has
 * written. The call may also run in place, and always does outside Gutenberg. */
static inline void gutenberg_near(const void *address, void (*function)(void *data), void *data, size_t bytes);

/* Waits for every call that this request or call has started. Their data then hold the results. */
static inline void gutenberg_join(void);

typedef enum gutenberg_placement { GUTENBERG_TOGETHER, GUTENBERG_EVERYWHERE, GUTENBERG_ON_CPU } gutenberg_placement;

/* Advises the policy, before gutenberg_serve(), to put data on one stack, on all, or on the CPU. */
static inline void gutenberg_place(const void *address, size_t bytes, gutenberg_placement where);

/* What follows is the implementation. Names that end in an underscore may change. */

enum {
    GUTENBERG_KEYS_,
    GUTENBERG_CORES_,
    GUTENBERG_EXPECT_THREADS_,
    GUTENBERG_RECEIVE_,
    GUTENBERG_ANCHOR_,
    GUTENBERG_NAME_,
    GUTENBERG_FORK_CLIENT_,
    GUTENBERG_SEND_,
    GUTENBERG_RESPOND_,
    GUTENBERG_CALL_THREADS_,
    GUTENBERG_RECEIVE_CALL_,
    GUTENBERG_NEAR_,
    GUTENBERG_RETURN_,
    GUTENBERG_JOIN_,
    GUTENBERG_PLACE_,
    GUTENBERG_CALL_BYTES_MAX_ = 256,
    /* A write that follows a read of the same key makes two operations of one. */
    GUTENBERG_OPS_MAX_ = 2 * 65536
};

/* A system call that only Gutenberg knows. The result is negative anywhere else. */
static inline long gutenberg_call_(long call, uint64_t a, uint64_t b, uint64_t c, uint64_t d) {
#if defined(__riscv) && __riscv_xlen == 64
    register long a7 __asm__("a7") = 0x47550000 + call;
    register uint64_t a0 __asm__("a0") = a;
    register uint64_t a1 __asm__("a1") = b;
    register uint64_t a2 __asm__("a2") = c;
    register uint64_t a3 __asm__("a3") = d;
    __asm__ __volatile__("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2), "r"(a3) : "memory");
    return (long)a0;
#else
    (void)call, (void)a, (void)b, (void)c, (void)d;
    return -1;
#endif
}

/* The same with one argument, which keeps a near call that runs in place cheap. */
static inline long gutenberg_short_call_(long call, uint64_t a) {
#if defined(__riscv) && __riscv_xlen == 64
    register long a7 __asm__("a7") = 0x47550000 + call;
    register uint64_t a0 __asm__("a0") = a;
    __asm__ __volatile__("ecall" : "+r"(a0) : "r"(a7) : "memory");
    return (long)a0;
#else
    return gutenberg_call_(call, a, 0, 0, 0);
#endif
}

static inline void gutenberg_fail_(const char *what, const char *detail) {
    fprintf(stderr, "gutenberg.h: %s%s\n", what, detail);
    exit(2);
}

typedef struct gutenberg_server_ {
    void (*handle)(const gutenberg_request *);
    /* The rest is only for requests that this file draws. */
    uint64_t next_id, requests, keys, seed;
    uint32_t op_count, value_size;
    double write_share, zipf;
} gutenberg_server_;

static inline void gutenberg_run_threads_(long count, void *(*work)(void *), gutenberg_server_ *server) {
    pthread_t *threads = (pthread_t *)malloc((size_t)count * sizeof *threads);
    long started = 0;
    while (threads && started < count && pthread_create(&threads[started], NULL, work, server) == 0)
        started++;
    if (started < count) gutenberg_fail_("cannot start the threads", "");
    while (started > 0) pthread_join(threads[--started], NULL);
    free(threads);
}

static inline void *gutenberg_receive_all_(void *server) {
    void (*handle)(const gutenberg_request *) = ((gutenberg_server_ *)server)->handle;
    /* On the thread's own stack, where only the pages that a request fills take memory. */
    struct {
        gutenberg_request request;
        gutenberg_op ops[GUTENBERG_OPS_MAX_];
    } buffer;
    while (gutenberg_call_(GUTENBERG_RECEIVE_, (uintptr_t)&buffer, sizeof buffer, 0, 0) >= 0)
        handle(&buffer.request);
    return NULL;
}

/* A near call that a thread is to run. */
typedef struct gutenberg_work_ {
    void (*function)(void *);
    void *data;
} gutenberg_work_;

static inline void *gutenberg_receive_calls_(void *unused) {
    struct {
        gutenberg_work_ work;
        char data[GUTENBERG_CALL_BYTES_MAX_];
    } __attribute__((aligned(16))) call;
    while (gutenberg_short_call_(GUTENBERG_RECEIVE_CALL_, (uintptr_t)&call) > 0) call.work.function(call.work.data);
    return unused;
}

/* Only a program that makes near calls defines this symbol, and gets the threads for them. */
static inline void gutenberg_start_call_threads_(void) {
#if defined(__riscv) && __riscv_xlen == 64
    long count, has_calls;
    pthread_t thread;
    __asm__(".weak gutenberg_has_calls_\n.option push\n.option pic\nla %0, gutenberg_has_calls_\n.option pop"
            : "=r"(has_calls));
    for (count = has_calls ? gutenberg_call_(GUTENBERG_CALL_THREADS_, 0, 0, 0, 0) : 0; count > 0; count--)
        if (pthread_create(&thread, NULL, gutenberg_receive_calls_, NULL) != 0)
            gutenberg_fail_("cannot start the threads", "");
#endif
}

static inline void gutenberg_near(const void *address, void (*function)(void *data), void *data, size_t bytes) {
#if defined(__riscv) && __riscv_xlen == 64
    __asm__(".ifndef .Lgutenberg_has_calls\n.pushsection .rodata\n.weak gutenberg_has_calls_\n"
            ".Lgutenberg_has_calls:\ngutenberg_has_calls_: .byte 1\n.popsection\n.endif");
#endif
    if (gutenberg_call_(GUTENBERG_NEAR_, (uintptr_t)address, (uintptr_t)function, (uintptr_t)data, bytes) > 0) return;
    if (bytes > GUTENBERG_CALL_BYTES_MAX_) gutenberg_fail_("at most 256 bytes can travel with a near call", "");
    function(data);
    gutenberg_short_call_(GUTENBERG_RETURN_, 0);
}

static inline void gutenberg_join(void) {
    /* A call comes back without having run if its core had no thread free. */
    gutenberg_work_ work;
    while (gutenberg_short_call_(GUTENBERG_JOIN_, (uintptr_t)&work) > 0) {
        work.function(work.data);
        gutenberg_short_call_(GUTENBERG_RETURN_, 0);
    }
}

static inline void gutenberg_place(const void *address, size_t bytes, gutenberg_placement where) {
    gutenberg_call_(GUTENBERG_PLACE_, (uintptr_t)address, bytes, (uint64_t)where, 0);
}

#if __STDC_HOSTED__

static inline double gutenberg_setting_(const char *name, double usual, double least, double most) {
    const char *text = getenv(name);
    char *end = NULL;
    double value = text ? strtod(text, &end) : usual;
    if ((text && (end == text || *end)) || !(value >= least && value <= most))
        gutenberg_fail_("expected a plain number within its range in ", name);
    return value;
}

static inline uint64_t gutenberg_draw_(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (*state ^ *state >> 29) * 0xbf58476d1ce4e5b9u >> 11;
}

/* For a positive base. It spares the service the flag -lm. */
static inline double gutenberg_power_(double base, double exponent) {
    double logarithm = 0, result = 1, ratio, term;
    int step;
    for (; base > 2; base /= 2) logarithm += 0.6931471805599453;
    for (; base < 1; base *= 2) logarithm -= 0.6931471805599453;
    term = ratio = (base - 1) / (base + 1);
    for (step = 1; step < 26; step += 2, term *= ratio * ratio) logarithm += 2 * term / step;
    for (step = 8; step > 0; step--) result = 1 + result * logarithm * exponent / 256 / step;
    for (step = 0; step < 8; step++) result *= result;
    return result;
}

/* The continuous approximation of Zipf's distribution, with the popular keys scattered. */
static inline uint64_t gutenberg_draw_key_(const gutenberg_server_ *server, uint64_t *state) {
    double rise = server->zipf > 0.999 && server->zipf < 1.001 ? 0.001 : 1 - server->zipf;
    double first = gutenberg_power_(0.5, rise), last = gutenberg_power_((double)server->keys + 0.5, rise);
    double share = (double)gutenberg_draw_(state) / 9007199254740992.0;
    double rank = gutenberg_power_(first + share * (last - first), 1 / rise) + 0.5;
    return (uint64_t)rank % server->keys * 2654435761u % server->keys;
}

static inline void *gutenberg_draw_all_(void *shared) {
    gutenberg_server_ *server = (gutenberg_server_ *)shared;
    gutenberg_op *ops = (gutenberg_op *)malloc(server->op_count * sizeof *ops);
    gutenberg_request request = {0, 0, 0, 0, NULL};
    if (!ops) gutenberg_fail_("out of memory", "");
    request.ops = ops;
    while ((request.id = __atomic_fetch_add(&server->next_id, 1, __ATOMIC_RELAXED)) < server->requests) {
        uint64_t state = (request.id + (server->seed << 40)) * 0x9e3779b97f4a7c15u;
        request.seed = gutenberg_draw_(&state);
        for (request.op_count = 0; request.op_count < server->op_count; request.op_count++) {
            gutenberg_op *op = &ops[request.op_count];
            int writes = (double)gutenberg_draw_(&state) / 9007199254740992.0 < server->write_share;
            op->key = gutenberg_draw_key_(server, &state);
            op->kind = writes ? GUTENBERG_WRITE : GUTENBERG_READ;
            op->size = server->value_size;
        }
        server->handle(&request);
    }
    free(ops);
    return NULL;
}

static inline void gutenberg_skip_(const gutenberg_request *request) { (void)request; }

static inline double gutenberg_time_all_(long threads, gutenberg_server_ server) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    gutenberg_run_threads_(threads, gutenberg_draw_all_, &server);
    clock_gettime(CLOCK_MONOTONIC, &end);
    return (double)(end.tv_sec - start.tv_sec) * 1e6 + (double)(end.tv_nsec - start.tv_nsec) / 1e3;
}

static inline uint64_t gutenberg_native_keys_(void) {
    return (uint64_t)gutenberg_setting_("GUTENBERG_KEYS", 1e5, 1, 1e8);
}

static inline void gutenberg_serve_natively_(gutenberg_server_ server) {
    long threads = (long)gutenberg_setting_("GUTENBERG_THREADS", 1, 1, 4096);
    double total_us;
    server.keys = gutenberg_native_keys_();
    server.requests = (uint64_t)gutenberg_setting_("GUTENBERG_REQUESTS", 1e4, 1, 1e15);
    server.seed = (uint64_t)gutenberg_setting_("GUTENBERG_SEED", 1, 0, 1e15);
    server.op_count = (uint32_t)gutenberg_setting_("GUTENBERG_OPS_PER_REQUEST", 1, 1, 65536);
    server.value_size = (uint32_t)gutenberg_setting_("GUTENBERG_VALUE_SIZE", 64, 1, 1 << 30);
    server.write_share = gutenberg_setting_("GUTENBERG_WRITE_SHARE", 0.5, 0, 1);
    server.zipf = gutenberg_setting_("GUTENBERG_ZIPF", 0.8, 0, 3);
    total_us = gutenberg_time_all_(threads, server);
    /* The same requests are drawn again for nobody, to take that time off. */
    server.handle = gutenberg_skip_;
    total_us -= gutenberg_time_all_(threads, server);
    fprintf(stderr, "gutenberg.h: %lu requests, %ld at a time, about %.3f us each\n",
            (unsigned long)server.requests, threads, total_us * (double)threads / (double)server.requests);
}

#else

static inline uint64_t gutenberg_native_keys_(void) {
    gutenberg_fail_("without a C library, a service runs only as a workload of kind program", "");
    return 0;
}

static inline void gutenberg_serve_natively_(gutenberg_server_ server) {
    (void)server, (void)gutenberg_native_keys_();
}

#endif

static inline uint64_t gutenberg_keys(void) {
    long keys = gutenberg_call_(GUTENBERG_KEYS_, 0, 0, 0, 0);
    return keys >= 0 ? (uint64_t)keys : gutenberg_native_keys_();
}

static inline void gutenberg_serve(void (*handle)(const gutenberg_request *)) {
    gutenberg_server_ server = {NULL, 0, 0, 0, 0, 0, 0, 0, 0};
    long cores = gutenberg_call_(GUTENBERG_CORES_, 0, 0, 0, 0);
    server.handle = handle;
    if (cores < 0) {
        gutenberg_serve_natively_(server);
        return;
    }
    gutenberg_start_call_threads_();
    gutenberg_call_(GUTENBERG_EXPECT_THREADS_, (uint64_t)cores, 0, 0, 0);
    gutenberg_run_threads_(cores, gutenberg_receive_all_, &server);
}

static inline void gutenberg_anchor(uint64_t key, const void *data) {
    gutenberg_call_(GUTENBERG_ANCHOR_, key, (uintptr_t)data, 0, 0);
}

static inline void gutenberg_name(const void *data, size_t bytes, const char *name) {
    gutenberg_call_(GUTENBERG_NAME_, (uintptr_t)data, bytes, (uintptr_t)name, strlen(name));
}

#ifdef GUTENBERG_TAILBENCH

#include <sys/mman.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { GUTENBERG_TAILBENCH_BYTES_ = 1 << 20 };

/* The service supplies these two. */
void tBenchClientInit(void);
size_t tBenchClientGenReq(void *data);

/* It holds zeros. 0x20 is MAP_ANONYMOUS, which strict C hides. */
static inline void *gutenberg_tailbench_buffer_(void) {
    void *buffer = mmap(NULL, GUTENBERG_TAILBENCH_BYTES_, PROT_READ | PROT_WRITE, MAP_PRIVATE | 0x20, -1, 0);
    if (buffer == MAP_FAILED) gutenberg_fail_("out of memory", "");
    return buffer;
}

/* The client goes on in an untimed copy of the process, as if it were on another machine. */
void tBenchServerInit(int threads) {
    long is_client;
    fflush(stdout);
    is_client = gutenberg_call_(GUTENBERG_FORK_CLIENT_, 0, 0, 0, 0);
    if (is_client < 0) gutenberg_fail_("this harness runs only as a workload of kind program", "");
    if (!is_client) {
        gutenberg_call_(GUTENBERG_EXPECT_THREADS_, (uint64_t)threads, 0, 0, 0);
        return;
    }
    tBenchClientInit();
    for (;;) {
        void *request = gutenberg_tailbench_buffer_();
        gutenberg_call_(GUTENBERG_SEND_, (uintptr_t)request, tBenchClientGenReq(request), 0, 0);
        munmap(request, GUTENBERG_TAILBENCH_BYTES_);
    }
}

void tBenchServerThreadStart(void) {}

void tBenchServerFinish(void) {}

/* A TailBench service need not leave its loop, so the end of the run ends the process. */
size_t tBenchRecvReq(void **data) {
    static __thread void *buffer;
    static __thread long bytes;
    if (!buffer) buffer = gutenberg_tailbench_buffer_();
    memset(buffer, 0, (size_t)bytes);
    bytes = gutenberg_call_(GUTENBERG_RECEIVE_, (uintptr_t)buffer, GUTENBERG_TAILBENCH_BYTES_, 0, 0);
    if (bytes < 0) {
        /* Not every stream: another thread may hold one for good, while it waits to read from it. */
        fflush(stdout);
        _exit(0);
    }
    *data = buffer;
    return (size_t)bytes;
}

void tBenchSendResp(const void *data, size_t bytes) {
    gutenberg_call_(GUTENBERG_RESPOND_, (uintptr_t)data, bytes, 0, 0);
}

#ifdef __cplusplus
}
#endif

#endif /* GUTENBERG_TAILBENCH */

#endif /* GUTENBERG_H */
