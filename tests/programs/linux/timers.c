/* Clocks, sleeps and the timers that send signals. */
#include "check.h"

#include <semaphore.h>
#include <sys/times.h>

static volatile int handled;
static sem_t fired;

static void count(int number, siginfo_t *details, void *context) { (void)number, (void)details, (void)context, handled++; }

static void post(union sigval value) { sem_post(value.sival_ptr); }

static void clocks(void) {
    struct timespec time;
    struct timeval day;
    clockid_t own;
    FAILS(clock_gettime(99, &time), EINVAL);
    FAILS(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, unmapped), EFAULT);
    CHECK(clock_getres(CLOCK_MONOTONIC, &time) == 0 && time.tv_sec == 0 && time.tv_nsec > 0);
    CHECK(gettimeofday(&day, NULL) == 0 && day.tv_sec > 1700000000 && day.tv_sec <= time_ns(CLOCK_REALTIME) / 1000 / MS_NS);
    FAILS(nanosleep(&(struct timespec){0, 1000 * MS_NS}, NULL), EINVAL);
    FAILS(nanosleep(&(struct timespec){-1, 0}, NULL), EINVAL);
    IS(clock_nanosleep(CLOCK_MONOTONIC_RAW, 0, MS(1), NULL), EOPNOTSUPP);
    OK(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, MS(1), NULL));
    for (clockid_t clock = CLOCK_REALTIME; clock <= CLOCK_MONOTONIC; clock++) {
        long began_ns = time_ns(clock);
        time = in_ms(clock, 2);
        CHECK(clock_nanosleep(clock, TIMER_ABSTIME, &time, NULL) == 0 && time_ns(clock) - began_ns >= 2 * MS_NS);
    }
    OK(pthread_getcpuclockid(pthread_self(), &own));
    long before_ns = time_ns(CLOCK_THREAD_CPUTIME_ID), own_ns = time_ns(own);
    CHECK(before_ns > 0 && before_ns <= own_ns && own_ns <= time_ns(CLOCK_PROCESS_CPUTIME_ID));
    struct rusage before, after;
    OK(getrusage(RUSAGE_THREAD, &before));
    *(volatile char *)mmap(NULL, PAGE, RW, ANONYMOUS, -1, 0) = 1;
    OK(usleep(20000) || getrusage(RUSAGE_THREAD, &after));
    CHECK(after.ru_minflt > before.ru_minflt && after.ru_nvcsw > 0 && after.ru_maxrss > 0);
    CHECK(time_ns(own) - own_ns < 20 * MS_NS);
    FAILS(getrusage(5, &after), EINVAL);
}

static void interval_timers(void) {
    struct itimerval old, off = {0};
    sigset_t set = mask(SIG_BLOCK, SIGALRM);
    siginfo_t details;
    CHECK(alarm(100) == 0 && alarm(0) > 0 && alarm(0) == 0);
    FAILS(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 1000000}}, NULL), EINVAL);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL));
    for (int round = 0; round < 3; round++) CHECK(sigwaitinfo(&set, &details) == SIGALRM && details.si_code == SI_KERNEL);
    CHECK(setitimer(ITIMER_REAL, &off, &old) == 0 && old.it_interval.tv_usec == 500);
    handle(SIGPROF, count, 0);
    OK(setitimer(ITIMER_PROF, &(struct itimerval){{0, 100}, {0, 100}}, NULL));
    while (handled < 3) continue;
    OK(setitimer(ITIMER_PROF, &off, NULL));
}

static void posix_timers(void) {
    sigset_t set = mask(SIG_BLOCK, SIGRTMIN);
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN, .sigev_value = {7}};
    struct itimerspec setting;
    siginfo_t details;
    timer_t timer;
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){*MS(1), *MS(1)}, NULL) || usleep(5000));
    CHECK(sigwaitinfo(&set, &details) == SIGRTMIN && details.si_code == SI_TIMER && details.si_value.sival_int == 7);
    CHECK(details.si_overrun >= 3 && timer_getoverrun(timer) == details.si_overrun);
    /* However often it goes off, only one of its signals waits. */
    for (int round = 0; round < 3; round++)
        OK(timer_settime(timer, TIMER_ABSTIME, &(struct itimerspec){.it_value = {0, 1}}, NULL) || usleep(500));
    IS(sigwaitinfo(&set, NULL), SIGRTMIN);
    FAILS(sigtimedwait(&set, NULL, MS(0)), EAGAIN);
    CHECK(timer_gettime(timer, &setting) == 0 && setting.it_value.tv_nsec == 0 && timer_delete(timer) == 0);
    FAILS(timer_gettime(timer, &setting), EINVAL);
    event.sigev_signo = 65;
    FAILS(timer_create(CLOCK_MONOTONIC, &event, &timer), EINVAL);
    event.sigev_notify = SIGEV_NONE;
    OK(timer_create(CLOCK_REALTIME, &event, &timer) || timer_settime(timer, 0, &(struct itimerspec){.it_value = {100, 0}}, NULL));
    CHECK(timer_gettime(timer, &setting) == 0 && setting.it_value.tv_sec > 0 && setting.it_value.tv_sec < 100);
    event = (struct sigevent){.sigev_notify = SIGEV_THREAD, .sigev_notify_function = post, .sigev_value.sival_ptr = &fired};
    OK(sem_init(&fired, 0, 0) || timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){*MS(1), *MS(1)}, NULL));
    OK(sem_wait(&fired) || sem_wait(&fired) || timer_delete(timer));
}

int main(void) {
    clocks(), interval_timers(), posix_timers();
    return verdict();
}
