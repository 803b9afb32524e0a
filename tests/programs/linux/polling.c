/* poll, select and epoll, and the descriptors that exist to be polled. */
#include "check.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>

static volatile int handled;
static int counter, poller, answers;

static void count(int number, siginfo_t *details, void *context) { (void)number, (void)details, (void)context, handled++; }

static int control(int it, int operation, int file, uint32_t events) {
    return epoll_ctl(it, operation, file, &(struct epoll_event){events, {.fd = file}});
}

/* The descriptor of the next event, or -1. */
static int next(int it, int timeout_ms) {
    struct epoll_event event;
    return epoll_wait(it, &event, 1, timeout_ms) == 1 ? event.data.fd : -1;
}

static long take(int file) {
    eventfd_t value;
    return eventfd_read(file, &value) ? -1 : (long)value;
}

static void poll_and_select(void) {
    int empty = eventfd(0, 0), full = eventfd(1, 0), closed = dup(0);
    close(closed);
    struct pollfd entries[] = {{empty, POLLIN, 9}, {full, POLLIN, 0}, {-1, POLLIN, 9}, {closed, 0, 0}};
    IS(poll(entries, 4, -1), 2);
    CHECK(!entries[0].revents && entries[1].revents == POLLIN && !entries[2].revents && entries[3].revents == POLLNVAL);
    long began_ns = time_ns(CLOCK_MONOTONIC);
    CHECK(poll(entries, 1, 2) == 0 && time_ns(CLOCK_MONOTONIC) - began_ns >= 2 * MS_NS);
    FAILS(ppoll(entries, 1, &(struct timespec){0, -1}, NULL), EINVAL);
    fd_set reads, writes;
    FD_ZERO(&reads);
    FD_SET(empty, &reads);
    FD_SET(full, &reads);
    writes = reads;
    CHECK(select(closed, &reads, &writes, NULL, NULL) == 3 && !FD_ISSET(empty, &reads));
    struct timeval left = {0, 1000};
    CHECK(take(full) == 1 && select(closed, &reads, NULL, NULL, &left) == 0 && !FD_ISSET(full, &reads) && !left.tv_usec);
    FD_SET(closed, &reads);
    FAILS(select(closed + 1, &reads, NULL, NULL, NULL), EBADF);
    FAILS(select(-1, NULL, NULL, NULL, NULL), EINVAL);

    sigset_t none, after;
    sigemptyset(&none), handle(SIGUSR1, count, SA_RESTART), mask(SIG_BLOCK, SIGUSR1), raise(SIGUSR1);
    CHECK(ppoll(entries + 3, 1, NULL, &none) == 1 && handled == 0);
    FAILS(ppoll(entries, 1, NULL, &none), EINTR);
    raise(SIGUSR1);
    FAILS(pselect(0, NULL, NULL, NULL, NULL, &none), EINTR);
    raise(SIGUSR1);
    FAILS(epoll_pwait(epoll_create1(0), &(struct epoll_event){0}, 1, -1, &none), EINTR);
    CHECK(sigprocmask(SIG_BLOCK, NULL, &after) == 0 && sigismember(&after, SIGUSR1) && handled == 3);
}

static void epoll(void) {
    int it = epoll_create1(0), outer = epoll_create1(0), one = eventfd(1, 0), two = eventfd(1, 0), ends[2];
    FAILS(control(it, EPOLL_CTL_ADD, make_file("file", ""), EPOLLIN), EPERM);
    FAILS(control(it, EPOLL_CTL_ADD, it, EPOLLIN), EINVAL);
    FAILS(control(one, EPOLL_CTL_ADD, two, EPOLLIN), EINVAL);
    FAILS(control(it, EPOLL_CTL_MOD, one, EPOLLIN), ENOENT);
    FAILS(control(it, EPOLL_CTL_ADD, one, EPOLLEXCLUSIVE | EPOLLONESHOT), EINVAL);
    OK(control(it, EPOLL_CTL_ADD, one, EPOLLIN) | control(it, EPOLL_CTL_ADD, two, EPOLLIN));
    FAILS(control(it, EPOLL_CTL_ADD, one, EPOLLIN), EEXIST);
    CHECK(next(it, 0) == one && next(it, 0) == two && next(it, 0) == one);
    OK(control(it, EPOLL_CTL_DEL, two, 0) | control(it, EPOLL_CTL_MOD, one, EPOLLIN | EPOLLET));
    CHECK(next(it, 0) == one && next(it, 1) == -1 && eventfd_write(one, 1) == 0 && next(it, 0) == one);
    OK(control(it, EPOLL_CTL_MOD, one, EPOLLIN | EPOLLONESHOT));
    CHECK(next(it, 0) == one && eventfd_write(one, 1) == 0 && next(it, 0) == -1);
    OK(control(outer, EPOLL_CTL_ADD, it, EPOLLIN));
    FAILS(control(it, EPOLL_CTL_ADD, outer, EPOLLIN), ELOOP);
    CHECK(next(outer, 0) == -1 && control(it, EPOLL_CTL_MOD, one, EPOLLIN) == 0 && next(outer, 0) == it);
    int twin = dup(one);
    CHECK(close(one) == 0 && next(it, 0) == one && close(twin) == 0 && next(it, 0) == -1 && events_of(it, 0) == 0);
    struct epoll_event event;
    OK(pipe(ends) || control(it, EPOLL_CTL_ADD, ends[0], 0) || close(ends[1]));
    CHECK(epoll_pwait2(it, &event, 1, MS(1), NULL) == 1 && event.events == EPOLLHUP);
    FAILS(syscall(SYS_epoll_pwait, it, &event, 0, 0, NULL, 8), EINVAL);
}

static void event_files(void) {
    int plain = eventfd(2, EFD_NONBLOCK), semaphore = eventfd(2, EFD_NONBLOCK | EFD_SEMAPHORE);
    CHECK(eventfd_write(plain, 3) == 0 && take(plain) == 5 && take(plain) == -1 && errno == EAGAIN);
    CHECK(take(semaphore) == 1 && take(semaphore) == 1 && take(semaphore) == -1);
    FAILS(write(plain, "1234", 4), EINVAL);
    FAILS(eventfd_write(plain, -1), EINVAL);
    CHECK(eventfd_write(plain, -2) == 0 && events_of(plain, 0) == POLLIN);
    FAILS(eventfd_write(plain, 1), EAGAIN);

    FAILS(timerfd_create(CLOCK_MONOTONIC_RAW, 0), EINVAL);
    int timer = timerfd_create(CLOCK_REALTIME, 0);
    struct itimerspec old;
    OK(timerfd_settime(timer, TFD_TIMER_ABSTIME, &(struct itimerspec){*MS(1), in_ms(CLOCK_REALTIME, 1)}, NULL));
    CHECK(take(timer) >= 1 && usleep(3000) == 0 && take(timer) >= 3);
    await_input(timer);
    OK(timerfd_settime(timer, 0, &(struct itimerspec){.it_value = {100, 0}}, &old));
    CHECK(old.it_interval.tv_nsec == MS_NS && events_of(timer, 0) == 0);
    CHECK(timerfd_gettime(timer, &old) == 0 && old.it_value.tv_sec > 0 && old.it_value.tv_sec < 100);

    sigset_t set = mask(SIG_BLOCK, SIGRTMIN);
    int signals = signalfd(-1, &set, SFD_NONBLOCK);
    struct signalfd_siginfo records[3];
    FAILS(read(signals, records, sizeof records), EAGAIN);
    OK(sigqueue(getpid(), SIGRTMIN, (union sigval){7}) | raise(SIGRTMIN));
    FAILS(read(signals, records, 8), EINVAL);
    CHECK(events_of(signals, 0) == POLLIN && read(signals, records, sizeof records) == 2 * sizeof *records);
    CHECK(records[0].ssi_code == SI_TKILL && records[1].ssi_int == 7 && records[1].ssi_pid == (unsigned)getpid());
}

/* Whichever thread gets the one event passes it on, so a wake that is lost stops them all. */
static void *relay(void *unused) {
    while (next(poller, -1) == counter) {
        long value = take(counter);
        OK(control(poller, EPOLL_CTL_MOD, counter, EPOLLIN | EPOLLONESHOT));
        OK(value == 100 ? eventfd_write(answers, 1) : eventfd_write(counter, value + 1));
    }
    return unused;
}

int main(void) {
    poll_and_select(), epoll(), event_files();
    counter = eventfd(1, EFD_NONBLOCK), answers = eventfd(0, 0), poller = epoll_create1(0);
    OK(control(poller, EPOLL_CTL_ADD, counter, EPOLLIN | EPOLLONESHOT) | control(poller, EPOLL_CTL_ADD, answers, EPOLLIN));
    together(relay, 4);
    IS(take(answers), 1);
    return verdict();
}
