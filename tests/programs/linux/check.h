/* Each program here is a list of checks that hold on a real Linux, for a user other than root in an empty
 * folder. Those under __riscv describe the emulated machine. No check bounds a duration from above.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

enum { PAGE = 4096, MS_NS = 1000000, RW = PROT_READ | PROT_WRITE, ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS };

static int checks, failures;
/* The compiler cannot see that nothing is there. */
static char *volatile unmapped __attribute__((unused)) = (char *)8;

static inline void note(int holds, const char *file, int line, const char *text, long found) {
    int error = errno;
    __atomic_fetch_add(&checks, 1, __ATOMIC_RELAXED);
    if (holds) return;
    __atomic_fetch_add(&failures, 1, __ATOMIC_RELAXED);
    fprintf(stderr, "%s:%d: %s, but it is %ld (%s)\n", file, line, text, found, strerrorname_np(error));
}

#define IS(value, wanted) ({ \
    long found_ = (long)(value); \
    note(found_ == (long)(wanted), __FILE__, __LINE__, #value " should be " #wanted, found_); \
})
#define CHECK(condition) IS(!!(condition), 1)
#define OK(call) IS(call, 0)
#define FAILS(call, error) ({ \
    long found_ = (errno = 0, (long)(call)); \
    note(found_ == -1 && errno == (error), __FILE__, __LINE__, #call " should fail with " #error, found_); \
})
#define MS(count) (&(struct timespec){(count) / 1000, (count) % 1000 * MS_NS})

static inline int verdict(void) {
    printf("%d checks, %d failed\n", checks, failures);
    return failures != 0;
}

static inline long time_ns(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000 * MS_NS + time.tv_nsec;
}

static inline struct timespec in_ms(clockid_t clock, long ms) {
    long then_ns = time_ns(clock) + ms * MS_NS;
    struct timespec then = {then_ns / 1000 / MS_NS, then_ns % (1000 * MS_NS)};
    return then;
}

static inline pthread_t start(void *(*work)(void *), long value) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, work, (void *)value));
    return thread;
}

static inline long join(pthread_t thread) {
    void *result;
    OK(pthread_join(thread, &result));
    return (long)result;
}

/* Runs `work` with the numbers from 0 on, each in its own thread. */
static inline void together(void *(*work)(void *), int count) {
    pthread_t threads[16];
    for (int number = 0; number < count; number++) threads[number] = start(work, number);
    for (int number = 0; number < count; number++) join(threads[number]);
}

static inline int make_file(const char *path, const char *text) {
    int file = open(path, O_RDWR | O_CREAT | O_TRUNC, 0644);
    IS(write(file, text, strlen(text)), strlen(text));
    return file;
}

/* It lasts until this thread's next call. */
static inline const char *text_of(const char *path) {
    static __thread char text[16384];
    int file = open(path, O_RDONLY);
    long length = 0;
    for (long more; (more = read(file, text + length, sizeof text - 1 - length)) > 0;) length += more;
    text[length] = 0;
    close(file);
    return text;
}

static inline struct stat status_of(int file) {
    struct stat status;
    OK(fstat(file, &status));
    return status;
}

static inline int events_of(int file, int timeout_ms) {
    struct pollfd entry = {file, POLLIN | POLLOUT | POLLRDHUP, 0};
    poll(&entry, 1, timeout_ms);
    return entry.revents;
}

static inline void await_input(int file) {
    struct pollfd entry = {file, POLLIN, 0};
    IS(poll(&entry, 1, -1), 1);
}

static inline void handle(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
    struct sigaction action;
    memset(&action, 0, sizeof action);
    action.sa_sigaction = handler;
    action.sa_flags = SA_SIGINFO | flags;
    OK(sigaction(number, &action, NULL));
}

static inline sigset_t mask(int how, int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    OK(pthread_sigmask(how, &set, NULL));
    return set;
}

/* Returns once the thread whose id is or will be at `id` waits in a system call. */
static inline void await_sleep(volatile int *id) {
    char path[64];
    do {
        usleep(200);
        snprintf(path, sizeof path, "/proc/self/task/%d/stat", *id);
    } while (!strstr(text_of(path), ") S "));
}
