/* Sending, blocking and handling signals, the calls that they interrupt, and alternate stacks. */
#include "check.h"

#include <fenv.h>
#include <semaphore.h>

static volatile int handled, waiter, is_over, values[8], stack_flags;
static siginfo_t last;
static sigset_t blocked_inside;
static char *volatile frame;
static int ends[2];
static sem_t answered;
static sigjmp_buf escape;

static void record(int number, siginfo_t *details, void *context) {
    stack_t stack;
    (void)number, (void)context;
    last = *details, frame = (char *)details;
    sigprocmask(SIG_BLOCK, NULL, &blocked_inside), sigaltstack(NULL, &stack), fesetround(FE_UPWARD);
    stack_flags = stack.ss_flags, values[handled++ % 8] = details->si_value.sival_int;
    sem_post(&answered);
}

static int is_pending(int number) {
    sigset_t set;
    return sigpending(&set) == 0 && sigismember(&set, number);
}

static void sending(void) {
    struct sigaction old;
    FAILS(sigaction(SIGKILL, &(struct sigaction){.sa_handler = SIG_IGN}, NULL), EINVAL);
    FAILS(kill(getpid(), 65), EINVAL);
    FAILS(sigprocmask(9, &blocked_inside, NULL), EINVAL);
    OK(kill(getpid(), 0) | raise(SIGCHLD) | raise(SIGWINCH) | raise(SIGURG) | raise(SIGCONT));
    handle(SIGUSR1, record, 0), kill(getpid(), SIGUSR1);
    CHECK(last.si_code == SI_USER && last.si_pid == getpid() && last.si_uid == getuid());
    CHECK(sigismember(&blocked_inside, SIGUSR1) && fegetround() == FE_TONEAREST);
    handle(SIGUSR2, record, SA_NODEFER | SA_RESETHAND), raise(SIGUSR2);
    CHECK(last.si_code == SI_TKILL && !sigismember(&blocked_inside, SIGUSR2));
    CHECK(sigaction(SIGUSR2, NULL, &old) == 0 && old.sa_handler == SIG_DFL);
    handled = 0, mask(SIG_BLOCK, SIGUSR1), raise(SIGUSR1), raise(SIGUSR1);
    CHECK(is_pending(SIGUSR1) && handled == 0);
    mask(SIG_UNBLOCK, SIGUSR1);
    IS(handled, 1);
    handled = 0, handle(SIGRTMIN, record, 0), mask(SIG_BLOCK, SIGRTMIN);
    for (int value = 1; value <= 3; value++) OK(sigqueue(getpid(), SIGRTMIN, (union sigval){value}));
    mask(SIG_UNBLOCK, SIGRTMIN);
    CHECK(handled == 3 && values[0] == 1 && values[2] == 3 && last.si_code == SI_QUEUE);
    sigset_t set = mask(SIG_BLOCK, SIGUSR2), none;
    raise(SIGUSR2), signal(SIGUSR2, SIG_IGN);
    CHECK(!is_pending(SIGUSR2));
    FAILS(sigtimedwait(&set, NULL, MS(1)), EAGAIN);
    CHECK(raise(SIGUSR2) == 0 && sigwaitinfo(&set, &last) == SIGUSR2 && last.si_pid == getpid());
    sigemptyset(&none), mask(SIG_BLOCK, SIGUSR1), raise(SIGUSR1);
    FAILS(sigsuspend(&none), EINTR);
    CHECK(handled == 4 && raise(SIGUSR1) == 0 && is_pending(SIGUSR1));
    mask(SIG_UNBLOCK, SIGUSR1);
}

enum { READ, LONG_WRITE, SLEEP, POLL, SEMAPHORE };

static void *block_in(void *call) {
    static char bytes[2 * PAGE];
    struct timespec left;
    sem_t never;
    long result;
    sem_init(&never, 0, 0), waiter = gettid();
    switch ((long)call) {
    case READ: result = read(ends[0], bytes, 1); break;
    case LONG_WRITE: result = write(ends[1], bytes, sizeof bytes); break;
    case SLEEP: result = nanosleep(MS(100000), &left), CHECK(left.tv_sec > 0 && left.tv_sec <= 100); break;
    case POLL: result = poll(NULL, 0, -1); break;
    default: result = sem_wait(&never);
    }
    return (void *)(result < 0 ? -errno : result);
}

/* What a call gives that a handler interrupts. A read gets its byte afterwards. */
static long interrupted(long call, int flags) {
    CHECK(pipe(ends) == 0 && fcntl(ends[1], F_SETPIPE_SZ, PAGE) == PAGE);
    waiter = 0, sem_init(&answered, 0, 0), handle(SIGUSR1, record, flags);
    pthread_t thread = start(block_in, call);
    await_sleep(&waiter);
    OK(pthread_kill(thread, SIGUSR2) || pthread_kill(thread, SIGUSR1) || sem_wait(&answered));
    if (call == READ) IS(write(ends[1], "x", 1), 1);
    return join(thread);
}

static void leave(int number, siginfo_t *details, void *context) { (void)details, (void)context, siglongjmp(escape, number); }

static long descend(volatile char *above) {
    volatile char room[2000];
    room[0] = 1;
    return above[0] ? descend(room) + room[0] : 0;
}

static void *use_alternate_stack(void *unused) {
    static char room[1 << 16];
    stack_t stack = {room, 0, sizeof room};
    FAILS(sigaltstack(&(stack_t){room, 0, 100}, NULL), ENOMEM);
    FAILS(sigaltstack(&(stack_t){room, 4, sizeof room}, NULL), EINVAL);
    OK(sigaltstack(&stack, NULL));
    handle(SIGUSR1, record, 0), raise(SIGUSR1);
    CHECK((size_t)(frame - room) >= sizeof room && stack_flags == 0);
    handle(SIGUSR1, record, SA_ONSTACK), raise(SIGUSR1);
    CHECK((size_t)(frame - room) < sizeof room && stack_flags == SS_ONSTACK);
    handle(SIGSEGV, leave, SA_ONSTACK);
    int number = sigsetjmp(escape, 1);
    if (!number) descend(&(char){1});
    IS(number, SIGSEGV);
    /* SS_AUTODISARM. */
    stack.ss_flags = INT_MIN;
    OK(sigaltstack(&stack, NULL) | raise(SIGUSR1));
    CHECK(stack_flags == SS_DISABLE && sigaltstack(NULL, &stack) == 0 && stack.ss_size == sizeof room);
    return unused;
}

static void *compute(void *unused) {
    double sum = 0;
    long rounds = 0;
    for (; !is_over; rounds++) sum += 0.5;
    CHECK(2 * sum == rounds && fegetround() == FE_TONEAREST);
    return unused;
}

int main(void) {
    sem_init(&answered, 0, 0);
    sending(), mask(SIG_UNBLOCK, SIGUSR2);
    IS(interrupted(READ, 0), -EINTR);
    IS(interrupted(READ, SA_RESTART), 1);
    IS(interrupted(LONG_WRITE, SA_RESTART), PAGE);
    IS(interrupted(SLEEP, SA_RESTART), -EINTR);
    IS(interrupted(POLL, SA_RESTART), -EINTR);
    IS(interrupted(SEMAPHORE, 0), -EINTR);

    pthread_attr_t small;
    pthread_t thread;
    OK(pthread_attr_init(&small) || pthread_attr_setstacksize(&small, 1 << 17));
    OK(pthread_create(&thread, &small, use_alternate_stack, NULL) || join(thread));

    /* Only the running thread can take them, whether they are sent to it or to the process. */
    handled = 0, sem_init(&answered, 0, 0), thread = start(compute, 0), mask(SIG_BLOCK, SIGUSR1);
    for (int round = 0; round < 20; round++)
        OK((round % 2 ? kill(getpid(), SIGUSR1) : pthread_kill(thread, SIGUSR1)) || sem_wait(&answered));
    is_over = 1;
    CHECK(join(thread) == 0 && handled == 20);
    return verdict();
}
