/* Futexes, and the mutexes whose owner the kernel knows. */
#include "check.h"

#include <linux/futex.h>

static int word, other, total, turn;
static volatile int waiter;
static pthread_mutex_t mutex;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static long futex(int *address, int operation, int value, void *timeout, int *second, int last) {
    return syscall(SYS_futex, address, operation, value, timeout, second, last);
}

static void *wait_at(void *address) {
    waiter = gettid();
    return (void *)futex(address, FUTEX_WAIT_BITSET, 0, NULL, NULL, 2);
}

static pthread_t start_waiting(void *(*work)(void *), long value) {
    waiter = 0;
    pthread_t thread = start(work, value);
    await_sleep(&waiter);
    return thread;
}

static void plain(void) {
    FAILS(futex(&word, FUTEX_WAIT, 1, NULL, NULL, 0), EAGAIN);
    FAILS(futex(&word, FUTEX_WAIT, 0, MS(1), NULL, 0), ETIMEDOUT);
    FAILS(futex(&word, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, MS(1), NULL, -1), ETIMEDOUT);
    FAILS(futex(&word, FUTEX_WAIT_BITSET, 0, NULL, NULL, 0), EINVAL);
    FAILS(futex((int *)((char *)&word + 1), FUTEX_WAKE, 1, NULL, NULL, 0), EINVAL);
    FAILS(futex((int *)unmapped, FUTEX_WAIT, 0, NULL, NULL, 0), EFAULT);
    pthread_t threads[3];
    for (int number = 0; number < 3; number++) threads[number] = start_waiting(wait_at, (long)&word);
    IS(futex(&word, FUTEX_WAKE_BITSET, 9, NULL, NULL, 1), 0);
    FAILS(futex(&word, FUTEX_CMP_REQUEUE, 1, (void *)1, &other, 5), EAGAIN);
    IS(futex(&word, FUTEX_CMP_REQUEUE, 1, (void *)1, &other, 0), 2);
    IS(futex(&word, FUTEX_WAKE_OP, 9, (void *)9, &other, FUTEX_OP(FUTEX_OP_ADD, 5, FUTEX_OP_CMP_EQ, 0)), 2);
    OK(join(threads[0]) | join(threads[1]) | join(threads[2]) | (other - 5));
    int file = memfd_create("shared", 0);
    OK(ftruncate(file, PAGE));
    threads[0] = start_waiting(wait_at, (long)mmap(NULL, PAGE, RW, MAP_SHARED, file, 0));
    CHECK(futex(mmap(NULL, PAGE, RW, MAP_SHARED, file, 0), FUTEX_WAKE, 1, NULL, NULL, 0) == 1 && join(threads[0]) == 0);
    CHECK(futex(&word, FUTEX_LOCK_PI, 0, NULL, NULL, 0) == 0 && word == gettid());
    FAILS(futex(&word, FUTEX_TRYLOCK_PI, 0, NULL, NULL, 0), EDEADLK);
    CHECK(futex(&word, FUTEX_UNLOCK_PI, 0, NULL, NULL, 0) == 0 && word == 0);
    FAILS(futex(&word, FUTEX_UNLOCK_PI, 0, NULL, NULL, 0), EPERM);
}

static void *take_turns(void *number) {
    for (int round = 0; round < 15; round++) {
        OK(pthread_mutex_lock(&mutex));
        while (turn % 4 != (long)number) pthread_cond_wait(&changed, &mutex);
        turn++;
        OK(pthread_cond_broadcast(&changed) | pthread_mutex_unlock(&mutex));
        for (int again = 0; again < 3; again++) pthread_mutex_lock(&mutex), total++, pthread_mutex_unlock(&mutex);
    }
    return NULL;
}

static void *lock_briefly(void *unused) {
    struct timespec soon = in_ms(CLOCK_REALTIME, 1);
    return (void)unused, (void *)(long)pthread_mutex_timedlock(&mutex, &soon);
}

static void *lock_and_die(void *unused) {
    waiter = gettid();
    return (void)unused, (void *)(long)pthread_mutex_lock(&mutex);
}

static void mutexes(int protocol, int robustness) {
    pthread_mutexattr_t kind;
    OK(pthread_mutexattr_init(&kind) || pthread_mutexattr_setprotocol(&kind, protocol));
    OK(pthread_mutexattr_setrobust(&kind, robustness) || pthread_mutex_init(&mutex, &kind));
    total = turn = 0, together(take_turns, 4);
    CHECK(turn == 60 && total == 180 && pthread_mutex_lock(&mutex) == 0);
    IS(join(start(lock_briefly, 0)), ETIMEDOUT);
    if (robustness == PTHREAD_MUTEX_ROBUST) {
        pthread_t one = start_waiting(lock_and_die, 0), two = start_waiting(lock_and_die, 0);
        OK(pthread_mutex_unlock(&mutex));
        IS(join(one) + join(two), EOWNERDEAD);
        CHECK(pthread_mutex_trylock(&mutex) == EOWNERDEAD && pthread_mutex_consistent(&mutex) == 0);
    }
    OK(pthread_mutex_unlock(&mutex));
}

int main(void) {
    plain();
    for (int kind = 0; kind < 4; kind++)
        mutexes(kind & 1 ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE, kind & 2 ? PTHREAD_MUTEX_ROBUST : PTHREAD_MUTEX_STALLED);
    return verdict();
}
