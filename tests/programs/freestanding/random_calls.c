/* Makes random system calls from several threads, with arguments that are plausible or wild.
 *
 *     random_calls SEED CALLS           spares its own code, stacks and handlers, and exits with the number
 *                                       of different calls that have succeeded
 *     random_calls SEED CALLS reckless  then goes on without that care
 */
#include "calls.h"

enum { THREADS = 3, TICK = 64, HWPROBE = 258, NUMBERS = 470, ARENA_PAGES = 24, BUFFER_WORDS = 512 };
/* The calls on mappings start in the arena, which lies above all else that the program needs. */
static const long BUFFERS = 0x3e00000000, ARENA = 0x3f00000000;

/* A letter stands for each argument, as in `draw`. A capital one is never replaced by a wild one. */
#define USE(name, kinds) {__NR_##name, kinds}
static const struct use { short number; char kinds[7]; } USES[] = {
    USE(openat, "csoi"), USE(openat, "csoi"), USE(openat, "csoi"), USE(close, "d"), USE(close, "d"), USE(close, "d"),
    USE(close_range, "ddb"), USE(dup, "d"), USE(dup3, "dd0"), USE(fcntl, "dfp"), USE(fcntl, "dfi"), USE(ioctl, "dfp"),
    USE(flock, "=i"), USE(read, "dml"), USE(read, "dpl"), USE(write, "dml"), USE(write, "dpl"), USE(readv, "dv3"),
    USE(writev, "dv3"), USE(pread64, "=mll"), USE(pwrite64, "=mll"), USE(preadv2, "=v3l0b"), USE(pwritev2, "=v3l0b"),
    USE(lseek, "=li"), USE(ftruncate, "=l"), USE(truncate, "sl"), USE(fallocate, "=3ll"), USE(sendfile, "d=0l"),
    USE(copy_file_range, "=p=0l0"), USE(memfd_create, "s3"), USE(mkdirat, "cso"), USE(mknodat, "cs0"),
    USE(symlinkat, "scs"), USE(linkat, "cscs0"), USE(unlinkat, "csb"), USE(unlinkat, "cs0"), USE(renameat2, "cscs3"),
    USE(getdents64, "=pl"), USE(getcwd, "pl"), USE(chdir, "s"), USE(fchdir, "d"), USE(fstat, "dp"), USE(statfs, "sp"),
    USE(newfstatat, "cspb"), USE(statx, "csbip"), USE(faccessat2, "cs3b"), USE(readlinkat, "cspl"), USE(fchmod, "do"),
    USE(fchownat, "cswwb"), USE(utimensat, "cstb"), USE(pipe2, "pn"), USE(eventfd2, "in"), USE(signalfd4, "wk8n"),
    USE(ppoll, "p3tK8"), USE(pselect6, "ippptZ"), USE(epoll_create1, "0"), USE(epoll_ctl, "*3dp"),
    USE(epoll_ctl, "*1dp"), USE(epoll_pwait2, "*pitK8"), USE(socket, "ye0"), USE(socket, "ye0"),
    USE(socketpair, "1e0P"), USE(bind, "+ar"), USE(bind, "+ar"), USE(listen, "+3"), USE(listen, "+3"),
    USE(connect, "+ar"), USE(connect, "+ar"), USE(accept4, "+00n"), USE(accept4, "+ppn"), USE(shutdown, "+3"),
    USE(getsockname, "+pp"), USE(getpeername, "+pp"), USE(sendto, "+pl0ar"), USE(recvfrom, "+plbpp"),
    USE(sendmsg, "+h0"), USE(recvmsg, "+hb"), USE(setsockopt, "+1ipr"), USE(getsockopt, "+1ipp"), USE(mmap, "Mlix=g"),
    USE(mmap, "Ml3x=g"), USE(munmap, "Mg"), USE(mremap, "MggiM"), USE(mprotect, "Mgi"), USE(madvise, "Mgi"),
    USE(msync, "Mgb"), USE(mincore, "Mgp"), USE(mlock, "Mg"), USE(futex, "uq3tui"), USE(futex, "uq0tuw"),
    USE(set_robust_list, "pl"), USE(sched_yield, ""), USE(sched_setaffinity, "j8p"), USE(sched_getaffinity, "j8p"),
    USE(sched_setscheduler, "jip"), USE(setpriority, "3ji"), USE(prctl, "ip"), USE(rt_sigprocmask, "3kp8"),
    USE(rt_sigpending, "p8"), USE(rt_sigsuspend, "K8"), USE(rt_sigtimedwait, "Kpt8"), USE(sigaltstack, "pp"),
    USE(kill, "jS"), USE(tkill, "jS"), USE(rt_sigqueueinfo, "jSp"), USE(clock_gettime, "ip"),
    USE(clock_nanosleep, "3btp"), USE(setitimer, "3Tp"), USE(getitimer, "3p"), USE(timer_create, "3Zp"),
    USE(timer_settime, "ibTp"), USE(timer_gettime, "ip"), USE(timer_delete, "i"), USE(timerfd_create, "3n"),
    USE(timerfd_settime, "d3tp"), USE(getrusage, "3p"), USE(getrandom, "pl3"), {HWPROBE, "pi000"},
    /* Only a reckless run comes to these, and to those of any number. */
    USE(prlimit64, "jipp"), USE(rt_sigaction, "ipp8"), USE(clone, "zmmmm"), USE(clone3, "pl"), USE(brk, "w"), USE(exit, "i"),
};
enum { ALL_USES = sizeof USES / sizeof *USES, SAFE_USES = ALL_USES - 6 };

static const char *const PATHS[] = {
    "a", "b", "c", "a/a", "a/b", "a/b/../..", "b/", ".", "..", "/", "", "/tmp", "/dev/zero", "/dev/urandom", "/dev/fd/5",
    "/proc/self/fd", "/proc/self/fd/4/a", "/proc/self/cwd", "/proc/self/exe", "/proc/self/smaps", "/proc/self/task",
    "/proc/thread-self/comm", "/proc/self/task/1002/status", "/sys/devices/system/cpu/cpu1", "random_calls.elf",
};

typedef struct { uint64_t random; long *buffer; } worker;

static long calls_left, working = THREADS;
static volatile int is_reckless;
static char has_succeeded[NUMBERS];
/* Some recent descriptors of each kind. */
enum { FILES, SOCKETS, POLLERS, KINDS, RECENT = 4 };
static long newest[KINDS][RECENT];

static uint64_t below(worker *own, uint64_t end) {
    own->random = own->random * 6364136223846793005 + 1442695040888963407;
    return (own->random >> 24) % end;
}

#define ONE_OF(...) ({ static const long all[] = {__VA_ARGS__}; all[below(own, sizeof all / sizeof *all)]; })

static long draw(worker *own, char kind);

/* The address of words of these kinds. */
static long words_of(worker *own, const char *kinds) {
    long *words = own->buffer + 8 * below(own, BUFFER_WORDS / 8);
    for (long *word = words; *kinds; kinds++) *word++ = draw(own, *kinds);
    return (long)words;
}

static long draw(worker *own, char kind) {
    if (below(own, 24) == 0 && (is_reckless || kind < 'A' || kind > 'Z')) kind = "wwwilbp"[below(own, 7)];
    switch (kind) {
    case 'w': return ONE_OF(-1, -1, -2, -PAGE, INT32_MAX, INT32_MIN, UINT32_MAX, 1L << 33, 1L << 38, (1L << 44) - 1,
                            INT64_MAX, INT64_MAX - PAGE + 1, INT64_MIN, 0x123456789abcdef);
    case '3': return below(own, 4);
    case 'i': return below(own, 1 + below(own, 26));
    case 'b': return below(own, 2) << below(own, 16);
    case 'l': return ONE_OF(0, 1, 8, 24, 128, 1000, PAGE, PAGE + 1, 3 * PAGE);
    case 'g': return below(own, 5) * PAGE;
    case 'd': return 3 + below(own, 20);
    case '=': return newest[FILES][below(own, RECENT)];
    case '+': return newest[SOCKETS][below(own, RECENT)];
    case '*': return newest[POLLERS][below(own, RECENT)];
    case 'c': return below(own, 6) ? AT_FDCWD : draw(own, 'd');
    case 's': return (long)PATHS[below(own, below(own, 2) ? 5 : sizeof PATHS / sizeof *PATHS)];
    case 'o': return ONE_OF(0, O_RDWR, 01702, O_RDWR | O_CREAT, O_RDWR | O_CREAT | O_APPEND, O_PATH, O_TMPFILE | O_RDWR, 0777);
    case 'f': return ONE_OF(0, 1, 2, 3, 4, 5, 6, 7, 36, 37, 38, 1031, 1032, 0x541b, 0x5421);
    case 'n': return below(own, 3) ? O_NONBLOCK : 0;
    case 'e': return draw(own, 'n') | ONE_OF(1, 1, 2);
    case 'y': return ONE_OF(1, 2, 2, 2, 2, 10);
    case 'r': return ONE_OF(4, 16, 28, 28, 28);
    case 'j': return ONE_OF(0, 1000, 1001, 1002, 1003);
    case 'S': return ONE_OF(0, SIGUSR1, SIGALRM, SIGCHLD, 40, 65);
    case 'q': return below(own, 14) | below(own, 2) << 7;
    case 'u': return BUFFERS + 4 * below(own, 3);
    case 'x': return ONE_OF(MAP_SHARED, MAP_PRIVATE) | ONE_OF(MAP_FIXED, MAP_FIXED, MAP_FIXED | MAP_ANONYMOUS, MAP_POPULATE);
    case 'z': return 0x10f00 | below(own, 64) << 19;
    case 'm': return draw(own, 'M') + below(own, PAGE);
    case 'M': return ARENA + below(own, ARENA_PAGES) * PAGE;
    case 'k': case 'K': return words_of(own, "B");
    case 'B': return draw(own, 'w') & INT64_MAX;
    case 'N': return 20000 + below(own, 200000);
    case 't': return words_of(own, "0N0N");
    case 'T': return words_of(own, "ZNZN");
    case 'v': return words_of(own, "mlplml");
    case 'h': return words_of(own, "arv30");
    case 'a': return words_of(own, "A00");
    /* A name of AF_UNIX, or a port of AF_INET or AF_INET6. */
    case 'A': return ONE_OF(0x610001, 0x61000001, 0x100007f01000002, 0x100007f01000002, 0x1000002, 0x1000002, 0x100000a);
    case 'p': case 'P': return words_of(own, (const char *[]){"iiii", "3lll", "EEEE", "w3pp"}[below(own, 4)]);
    case 'E': return draw(own, 'd') | (long)below(own, 8) << 32 | (long)below(own, 4) << 30;
    case 'Z': return 0;
    default: return kind - '0';
    }
}

/* Chance alone would seldom make a connection. */
static void connect_to(worker *own, long listener) {
    long address[16] = {0}, client = CALL(socket, draw(own, 'y'), 1 | draw(own, 'n'));
    int length = sizeof address;
    CALL(listen, listener, draw(own, '3')), CALL(getsockname, listener, address, &length);
    CALL(connect, client, address, length);
    newest[SOCKETS][below(own, RECENT)] = client;
    newest[SOCKETS][below(own, RECENT)] = CALL(accept, listener);
}

static void make_call(worker *own) {
    struct use use = USES[below(own, is_reckless ? ALL_USES : SAFE_USES)];
    long values[6] = {0};
    if (is_reckless && below(own, 4) == 0) use.number = below(own, NUMBERS);
    for (int position = 0; use.kinds[position]; position++) values[position] = draw(own, use.kinds[position]);
    long result = call(values[0], values[1], values[2], values[3], values[4], values[5], use.number);
    long number = result < 0 ? -1 : use.number, slot = below(own, RECENT);
    if (number >= 0) has_succeeded[number] = 1;
    if (number == __NR_openat || number == __NR_memfd_create) newest[FILES][slot] = result;
    if (number == __NR_socket || number == __NR_accept4) newest[SOCKETS][slot] = result;
    if (number == __NR_socket && below(own, 2)) connect_to(own, result);
    if (number == __NR_socketpair) newest[SOCKETS][slot] = *(int *)values[3];
    if (number == __NR_epoll_create1) newest[POLLERS][slot] = result;
    /* No state may last in which most calls fail. */
    if (number == __NR_rt_sigprocmask) CALL(rt_sigprocmask, SIG_UNBLOCK, WORDS(INT64_MIN), 0, 8);
    if (below(own, 500) == 0) CALL(close_range, 3, -1), CALL(chdir, "/");
}

static void *work(void *own) {
    while (__atomic_sub_fetch(&calls_left, 1, __ATOMIC_RELAXED) > 0) make_call(own);
    __atomic_sub_fetch(&working, 1, __ATOMIC_RELEASE);
    while (!is_reckless) CALL(nanosleep, WORDS(0, 100000));
    while (is_reckless) make_call(own);
    return NULL;
}

static void ignore(void) {}

/* It ends the waits of the others. */
static void tick(void) {
    CALL(nanosleep, WORDS(0, 20000));
    for (int thread = 1; thread <= THREADS; thread++) CALL(tkill, CALL(getpid, 0) + thread, TICK);
}

int main(int argc, char **argv) {
    static worker workers[THREADS];
    long calls = calls_left = strtoul(argv[2], NULL, 10), successes = 0;
    for (int number = 1; number <= TICK; number++)
        if (number != SIGSEGV && number != SIGILL && number != SIGBUS)
            CALL(rt_sigaction, number, WORDS((long)ignore, number == SIGUSR1 ? SA_RESTART : 0, 0), 0, 8);
    CALL(mmap, BUFFERS, 2 * THREADS * PAGE, RW, ANONYMOUS | MAP_FIXED);
    CALL(mmap, ARENA, ARENA_PAGES * PAGE, RW, ANONYMOUS | MAP_FIXED);
    for (int thread = 0; thread < THREADS; thread++) {
        workers[thread] = (worker){strtoul(argv[1], NULL, 10) * THREADS + thread, (long *)(BUFFERS + 2 * thread * PAGE)};
        pthread_create(&(pthread_t){0}, NULL, work, &workers[thread]);
    }
    for (long ticks = 0; ticks < calls && __atomic_load_n(&working, __ATOMIC_ACQUIRE); ticks++) tick();
    is_reckless = argc > 3;
    for (int ticks = 0; is_reckless && ticks < 100; ticks++) tick();
    for (int number = 0; number < NUMBERS; number++) successes += has_succeeded[number];
    return (int)successes;
}
