/* The most telling checks of tests/programs/linux, for a test that needs no compiler.
 *
 *     kernel          prints the checks that fail, and exits with their number
 *     kernel MODE     never ends, and keeps the kernel busy in one of the ways at the end
 */
#include "calls.h"

#include <linux/futex.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

static int failures, ends[2];
static volatile int handled, is_over;
static char bytes[3 * PAGE], *volatile frame;

static void note(long found, long wanted, long line) {
    if (found != wanted) failures++, fprintf(stderr, "line %lu: %lx and not %lx\n", line, found, wanted);
}

#define IS(value, wanted) note((long)(value), (long)(wanted), __LINE__)

static pthread_t start(void *(*work)(void *), long value) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, (void *)value);
    return thread;
}

static long join(pthread_t thread) {
    void *result;
    pthread_join(thread, &result);
    return (long)result;
}

static void sleep_us(long us) { CALL(nanosleep, WORDS(0, 1000 * us)); }

static long open_file(const char *path, long flags) { return CALL(openat, AT_FDCWD, path, flags | O_RDWR, 0600); }

static void files(void) {
    long file = open_file("file", O_CREAT), twin = open_file("file", O_APPEND);
    IS(CALL(mkdirat, AT_FDCWD, "folder", 0700) | CALL(symlinkat, "folder", AT_FDCWD, "way"), 0);
    IS(CALL(unlinkat, AT_FDCWD, "way/", AT_REMOVEDIR), -ENOTDIR);
    IS(CALL(renameat2, AT_FDCWD, "folder", AT_FDCWD, "way/inner"), -EINVAL);
    IS(open_file("way/../file", O_CREAT | O_EXCL), -EEXIST);
    IS(CALL(write, file, "abc", 3) + CALL(pwrite64, twin, "d", 1, 0), 4);
    IS(CALL(flock, file, LOCK_EX), 0);
    IS(CALL(flock, twin, LOCK_SH | LOCK_NB), -EAGAIN);
    volatile char *shared = (char *)CALL(mmap, 0, 2 * PAGE, RW, MAP_SHARED, file);
    volatile char *own = (char *)CALL(mmap, 0, PAGE, RW, MAP_PRIVATE, file);
    shared[0] = 'A', own[3] = 'D';
    IS(own[0] == 'A' && shared[3] == 'd', 1);
    IS(CALL(madvise, own, PAGE, MADV_DONTNEED), 0);
    IS(own[3], 'd');
    IS(CALL(write, file, shared + PAGE, 1), -EFAULT);
    IS(CALL(ftruncate, file, 1) | shared[1], 0);
    IS(CALL(mremap, shared, 0, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, shared), -EINVAL);
    IS(CALL(unlinkat, AT_FDCWD, "file") | CALL(close, file) | CALL(flock, twin, LOCK_SH | LOCK_NB), 0);
    IS(shared[0], 'A');
}

static void count(void) { handled++, frame = __builtin_frame_address(0); }

static void handle(long number, long flags) { CALL(rt_sigaction, number, WORDS((long)count, flags, 0), 0, 8); }

static void *write_late(void *unused) { return sleep_us(300), (void)unused, (void *)CALL(write, ends[1], "x", 1); }

static long read_until_alarm(long flags) {
    handle(SIGALRM, flags);
    pthread_t writer = start(write_late, 0);
    CALL(setitimer, 0, WORDS(0, 0, 0, 100));
    long result = CALL(read, ends[0], bytes, 1);
    return join(writer), result;
}

static void signals(void) {
    long left[2], details[16], set = 1L << (SIGALRM - 1);
    int timer;
    IS(CALL(pipe2, ends) | CALL(sigaltstack, WORDS((long)bytes, 0, sizeof bytes)), 0);
    IS(read_until_alarm(SA_RESTART), 1);
    IS(read_until_alarm(SA_ONSTACK), -EINTR);
    IS(handled == 2 && (size_t)(frame - bytes) <= sizeof bytes, 1);
    CALL(setitimer, 0, WORDS(0, 0, 0, 50));
    IS(CALL(nanosleep, WORDS(5, 0), left), -EINTR);
    IS(left[0], 4);
    CALL(rt_sigprocmask, SIG_BLOCK, &set, 0, 8), CALL(kill, 0, SIGALRM);
    IS(CALL(ppoll, 0, 0, 0, WORDS(0), 8), -EINTR);
    IS(handled, 4);
    IS(CALL(timer_create, CLOCK_MONOTONIC, 0, &timer), 0);
    for (int round = 0; round < 2; round++) CALL(timer_settime, timer, 0, WORDS(0, 100000, 0, 1)), sleep_us(250);
    IS(CALL(rt_sigtimedwait, &set, details, 0, 8), SIGALRM);
    IS(details[2] >> 32, 2);
    IS(CALL(rt_sigtimedwait, &set, 0, WORDS(0, 0), 8), -EAGAIN);
    IS(CALL(timer_delete, timer), 0);
}

static void sockets(void) {
    long listener = CALL(socket, AF_INET, SOCK_STREAM), client = CALL(socket, AF_INET, SOCK_STREAM);
    long poller = CALL(epoll_create1, 0), address[2], event[2];
    IS(CALL(listen, listener, 1) | CALL(getsockname, listener, address, WORDS(sizeof address)), 0);
    IS(CALL(connect, client, address, sizeof address), 0);
    long server = CALL(accept, listener);
    IS(CALL(epoll_ctl, poller, EPOLL_CTL_ADD, server, WORDS(EPOLLIN | EPOLLET, 7)), 0);
    IS(CALL(write, client, "ab", 2), 2);
    IS(CALL(epoll_pwait, poller, event, 1, -1) == 1 && event[1] == 7, 1);
    IS(CALL(epoll_pwait, poller, event, 1, 0), 0);
    IS(CALL(recvfrom, server, bytes, 9, MSG_PEEK) + CALL(close, server), 2);
    IS(CALL(read, client, bytes, 1), -ECONNRESET);
    IS(CALL(sendto, client, bytes, 1, MSG_NOSIGNAL), -EPIPE);
}

static void *write_long(void *unused) { return (void)unused, (void *)CALL(write, ends[1], bytes, sizeof bytes); }

static void *die_with_lock(void *list) {
    long *words = list;
    words[0] = (long)&words[3], words[1] = 8, words[3] = (long)words;
    CALL(set_robust_list, words, 24), CALL(futex, &words[4], FUTEX_LOCK_PI), sleep_us(100);
    return (void *)CALL(gettid, 0);
}

static void *overwrite(void *file) {
    static char ones[16 * PAGE];
    for (int page = 1; page <= 16; page++) ones[page * PAGE - 1] = 1;
    while (!is_over) CALL(pwrite64, file, ones, sizeof ones), sleep_us(1);
    return NULL;
}

static void threads(void) {
    long read_bytes = 0, lists[2][5] = {0}, file = CALL(memfd_create, ""), dirty = 0;
    IS(CALL(pipe2, ends) | CALL(fcntl, ends[1], F_SETPIPE_SZ, 1), PAGE);
    pthread_t thread = start(write_long, 0);
    while (read_bytes < (long)sizeof bytes) read_bytes += CALL(read, ends[0], bytes, 1000);
    IS(join(thread), sizeof bytes);

    thread = start(die_with_lock, (long)lists[0]);
    while (!__atomic_load_n(&lists[0][4], __ATOMIC_ACQUIRE)) sleep_us(1);
    IS(CALL(futex, &lists[0][4], FUTEX_LOCK_PI), 0);
    IS(lists[0][4] & ~FUTEX_WAITERS, CALL(gettid, 0) | FUTEX_OWNER_DIED);
    long first_id = join(thread);
    IS(join(start(die_with_lock, (long)lists[1])) != first_id, 1);

    /* The pages that a file loses in the middle of a write must not carry that write to their next user. */
    thread = start(overwrite, file);
    for (int round = 0; round < 8; round++) {
        while (CALL(lseek, file, 0, SEEK_END) == 0) sleep_us(1);
        sleep_us(20 + 7 * round), CALL(ftruncate, file, 0);
        volatile char *fresh = (char *)CALL(mmap, 0, 16 * PAGE, RW, ANONYMOUS);
        for (int pass = 0; pass < 2; pass++, sleep_us(100))
            for (int page = 1; page <= 16; page++) dirty |= fresh[page * PAGE - 1];
    }
    is_over = 1;
    IS(dirty | join(thread), 0);
}

/* The profile must still be able to name it. */
static void use_and_delete_a_file(void) {
    long file = CALL(memfd_create, "");
    IS(CALL(ftruncate, file, PAGE), 0);
    volatile char *page = (char *)CALL(mmap, 0, PAGE, RW, MAP_SHARED, file);
    IS(page[0] | CALL(close, file) | CALL(munmap, page, PAGE), 0);
}

static void rewrite_for_ever(void) {
    uint32_t *code = (uint32_t *)CALL(mmap, 0, PAGE, RW | PROT_EXEC, ANONYMOUS);
    for (uint32_t value = 0;; value = (value + 1) % 2048) {
        /* li a0, value; ret */
        code[0] = value << 20 | 0x513, code[1] = 0x8067;
        __asm__ volatile("fence.i" ::: "memory");
        IS(((long (*)(void))code)(), value);
    }
}

/* Each call goes through many regions. */
static void walk_for_ever(int keeps_texts) {
    long first = CALL(mmap, 0, 2000 * PAGE, RW, ANONYMOUS);
    for (int page = 0; page < 2000; page += 2) CALL(mprotect, first + page * PAGE, PAGE, PROT_READ);
    while (keeps_texts) CALL(read, CALL(openat, AT_FDCWD, "/proc/self/maps"), bytes, 1);
    for (;;) CALL(madvise, first, 2000 * PAGE, MADV_DONTNEED), CALL(write, 1, ".", 1);
}

int main(int argc, char **argv) {
    if (argc > 1 && strcmp(argv[1], "rewrite") == 0) rewrite_for_ever();
    if (argc > 1) walk_for_ever(strcmp(argv[1], "hoard") == 0);
    files(), signals(), sockets(), threads(), use_and_delete_a_file();
    return failures;
}
