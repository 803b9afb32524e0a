/* Threads' ids, names and scheduling, and the limits that a program sets for itself. */
#include "check.h"

#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>

static pthread_t first;

static void *own_id(void *unused) { return (void)unused, (void *)(long)gettid(); }

static void *own_processor(void *unused) { return (void)unused, (void *)(long)sched_getcpu(); }

static void *step_back(void *unused) {
    struct sched_param none = {0};
    char name[16];
    CHECK(pthread_getname_np(pthread_self(), name, sizeof name) == 0 && strcmp(name, "a name that is ") == 0);
    OK(pthread_setname_np(first, "first"));
    CHECK(pthread_getname_np(first, name, sizeof name) == 0 && strcmp(name, "first") == 0);
    CHECK(sched_setscheduler(0, SCHED_BATCH, &none) == 0 && sched_getscheduler(0) == SCHED_BATCH);
    FAILS(sched_setscheduler(0, SCHED_FIFO, &none), EINVAL);
    FAILS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}), EPERM);
    CHECK(setpriority(PRIO_PROCESS, 0, 99) == 0 && getpriority(PRIO_PROCESS, 0) == 19);
    FAILS(setpriority(PRIO_PROCESS, 0, 18), EACCES);
    return unused;
}

static void scheduling(void) {
    CHECK(gettid() == getpid() && join(start(own_id, 0)) != join(start(own_id, 0)));
    OK(prctl(PR_SET_NAME, "a name that is too long") || join(start(step_back, 0)));
    IS(sched_getscheduler(0), SCHED_OTHER);
    FAILS(prctl(PR_SET_DUMPABLE, 5), EINVAL);
    FAILS(wait(NULL), ECHILD);
    FAILS(setuid(0), EPERM);
    FAILS(sched_getscheduler(INT_MAX), ESRCH);
    cpu_set_t all, one, told;
    OK(sched_getaffinity(0, sizeof all, &all));
    CPU_ZERO(&one);
    FAILS(sched_setaffinity(0, sizeof one, &one), EINVAL);
    for (int processor = 0; processor < 8; processor++) {
        if (!CPU_ISSET(processor, &all)) continue;
        char line[40];
        CPU_ZERO(&one);
        CPU_SET(processor, &one);
        OK(sched_setaffinity(0, sizeof one, &one) || sched_getaffinity(0, sizeof told, &told));
        CHECK(CPU_EQUAL(&one, &told) && sched_getcpu() == processor && join(start(own_processor, 0)) == processor);
        sprintf(line, "Cpus_allowed_list:\t%d\n", processor);
        CHECK(strstr(text_of("/proc/self/status"), line));
    }
    OK(sched_setaffinity(0, sizeof all, &all));
}

/* Sets a soft limit, and returns the old one. */
static rlim_t limit(int resource, rlim_t soft) {
    struct rlimit old;
    OK(getrlimit(resource, &old) || setrlimit(resource, &(struct rlimit){soft, old.rlim_max}));
    return old.rlim_cur;
}

static void limits(void) {
    FAILS(setrlimit(RLIMIT_CORE, &(struct rlimit){2, 1}), EINVAL);
    OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}));
    FAILS(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 1}), EPERM);
    int file = make_file("file", ""), ends[2];
    rlim_t old = limit(RLIMIT_NOFILE, file + 2);
    FAILS(pipe(ends), EMFILE);
    IS(dup(file), file + 1);
    FAILS(open("new", O_CREAT, 0600), EMFILE);
    FAILS(access("new", F_OK), ENOENT);
    limit(RLIMIT_NOFILE, old);

    sigset_t set = mask(SIG_BLOCK, SIGXFSZ);
    old = limit(RLIMIT_FSIZE, 3);
    long written[] = {write(file, "abcde", 5), write(file, "f", 1) ? errno : 0, ftruncate(file, 4)};
    limit(RLIMIT_FSIZE, old);
    CHECK(written[0] == 3 && written[1] == EFBIG && written[2] == -1 && sigtimedwait(&set, NULL, MS(0)) == SIGXFSZ);

    for (int round = 0; round < 2; round++) {
        int resource = round ? RLIMIT_DATA : RLIMIT_AS;
        old = limit(resource, 1 << 29);
        FAILS(mmap(NULL, 1 << 29, RW, ANONYMOUS, -1, 0), ENOMEM);
        IS(mmap(NULL, 1 << 29, PROT_NONE, ANONYMOUS, -1, 0) != MAP_FAILED, resource == RLIMIT_DATA);
        limit(resource, old);
    }
    old = limit(RLIMIT_NPROC, 1);
    IS(pthread_create(&(pthread_t){0}, NULL, own_id, NULL), EAGAIN);
    limit(RLIMIT_NPROC, old), mask(SIG_BLOCK, SIGRTMIN), old = limit(RLIMIT_SIGPENDING, 0);
    FAILS(sigqueue(getpid(), SIGRTMIN, (union sigval){0}), EAGAIN);
    limit(RLIMIT_SIGPENDING, old), limit(RLIMIT_MEMLOCK, PAGE);
    FAILS(mlock(mmap(NULL, 2 * PAGE, RW, ANONYMOUS, -1, 0), 2 * PAGE), ENOMEM);
}

static void *outlive(void *unused) {
    IS(join(first), 7);
    CHECK(kill(getpid(), 0) == 0 && getrlimit(RLIMIT_CORE, &(struct rlimit){0}) == 0 && getpgid(getpid()) > 0);
    exit(verdict());
    return unused;
}

int main(void) {
    first = pthread_self();
    scheduling(), limits(), start(outlive, 0);
    pthread_exit((void *)7);
}
