/* Pipes, and the threads that block on them. */
#include "check.h"

enum { RECORD_BYTES = 1000, RECORDS = 30, WRITERS = 3 };

static char bytes[1 << 17];
static int ends[2];
static volatile int broken, waiter;

static void count_broken(int number, siginfo_t *details, void *context) {
    (void)details, (void)context, broken += number == SIGPIPE;
}

static void alone(void) {
    int waiting;
    FAILS(pipe2(ends, O_APPEND), EINVAL);
    FAILS(pipe((int *)unmapped), EFAULT);
    OK(pipe2(ends, O_NONBLOCK));
    CHECK(S_ISFIFO(status_of(ends[0]).st_mode) && status_of(ends[0]).st_ino == status_of(ends[1]).st_ino);
    FAILS(read(ends[0], bytes, 1), EAGAIN);
    OK(read(ends[0], bytes, 0));
    FAILS(write(ends[0], "x", 1), EBADF);
    FAILS(lseek(ends[0], 0, SEEK_SET), ESPIPE);
    FAILS(pread(ends[0], bytes, 1, 0), ESPIPE);
    FAILS(fsync(ends[1]), EINVAL);
    FAILS(write(ends[1], unmapped, 1), EFAULT);
    CHECK(events_of(ends[0], 0) == 0 && events_of(ends[1], 0) == POLLOUT);
    IS(write(ends[1], bytes, sizeof bytes), fcntl(ends[1], F_GETPIPE_SZ));
    CHECK(ioctl(ends[0], FIONREAD, &waiting) == 0 && waiting == 65536 && events_of(ends[1], 0) == 0);
    FAILS(read(ends[0], unmapped, 1), EFAULT);
    IS(read(ends[0], bytes, 10), 10);
    FAILS(write(ends[1], bytes, 11), EAGAIN);
    FAILS(fcntl(ends[1], F_SETPIPE_SZ, PAGE), EBUSY);
    IS(fcntl(ends[1], F_SETPIPE_SZ, 70000), 1 << 17);
    int twin = dup(ends[1]);
    CHECK(close(ends[1]) == 0 && events_of(ends[0], 0) == POLLIN);
    CHECK(close(twin) == 0 && events_of(ends[0], 0) == (POLLIN | POLLHUP));
    IS(read(ends[0], bytes, sizeof bytes), 65526);
    CHECK(read(ends[0], bytes, 1) == 0 && events_of(ends[0], 0) == POLLHUP);
    OK(pipe(ends) || close(ends[0]));
    FAILS(write(ends[1], "x", 1), EPIPE);
    CHECK(broken == 1 && events_of(ends[1], 0) == (POLLOUT | POLLERR));
}

static void *write_much(void *unused) {
    waiter = gettid();
    return (void)unused, (void *)write(ends[1], bytes, 3 * PAGE);
}

static void *read_once(void *unused) {
    waiter = gettid();
    return (void)unused, (void *)read(ends[0], bytes, PAGE);
}

static void *write_records(void *number) {
    char record[RECORD_BYTES];
    memset(record, (long)number, sizeof record);
    for (int round = 0; round < RECORDS; round++)
        IS(writev(ends[1], (struct iovec[]){{record, 1}, {record, RECORD_BYTES - 1}}, 2), RECORD_BYTES);
    return NULL;
}

static void *read_records(void *unused) {
    char record[RECORD_BYTES];
    long count = (long)unused;
    for (long length; (length = read(ends[0], record, sizeof record)); count++)
        CHECK(length == RECORD_BYTES && memcmp(record, record + 1, RECORD_BYTES - 1) == 0);
    return (void *)count;
}

static void open_small_pipe(void) { CHECK(pipe(ends) == 0 && fcntl(ends[1], F_SETPIPE_SZ, PAGE) == PAGE); }

int main(void) {
    handle(SIGPIPE, count_broken, 0);
    alone();

    open_small_pipe();
    pthread_t writer = start(write_much, 0);
    await_sleep(&waiter);
    OK(close(ends[0]));
    CHECK(join(writer) == PAGE && broken == 2);

    /* A read keeps its pipe, whatever becomes of the descriptor. */
    waiter = 0, open_small_pipe();
    pthread_t reader = start(read_once, 0);
    await_sleep(&waiter);
    IS(dup2(open("/dev/zero", O_RDONLY), ends[0]), ends[0]);
    CHECK(write(ends[1], "x", 1) == 1 && join(reader) == 1);
    FAILS(write(ends[1], "x", 1), EPIPE);

    open_small_pipe();
    pthread_t readers[] = {start(read_records, 0), start(read_records, 0)};
    together(write_records, WRITERS);
    OK(close(ends[1]));
    IS(join(readers[0]) + join(readers[1]), WRITERS * RECORDS);
    return verdict();
}
