/* The bytes of files, the descriptors that lead to them, and their locks. */
#include "check.h"

#include <sys/file.h>
#include <sys/sendfile.h>

static char bytes[3 * PAGE];
static volatile int waiter, is_over;

static void positions(void) {
    int file = make_file("file", "0123456789"), twin = dup(file), appender = open("file", O_WRONLY | O_APPEND);
    IS(lseek(twin, -4, SEEK_CUR), 6);
    CHECK(readv(file, (struct iovec[]){{bytes, 1}, {NULL, 0}, {bytes + 5, 9}}, 3) == 4 && bytes[5] == '7');
    FAILS(lseek(file, -11, SEEK_END), EINVAL);
    FAILS(lseek(file, 10, SEEK_DATA), ENXIO);
    FAILS(pread(file, bytes, 1, -1), EINVAL);
    FAILS(pread(file, unmapped, 1, 0), EFAULT);
    FAILS(read(appender, bytes, 1), EBADF);
    CHECK(write(appender, "", 0) == 0 && lseek(appender, 0, SEEK_CUR) == 0);
    CHECK(pwrite(appender, "a", 1, 0) == 1 && status_of(file).st_size == 11);
    IS(pwritev2(file, &(struct iovec){"b", 1}, 1, 0, RWF_APPEND), 1);
    OK(strcmp(text_of("file"), "0123456789ab"));
    OK(ftruncate(file, 2) | ftruncate(file, 5));
    CHECK(pread(file, bytes, 9, 0) == 5 && memcmp(bytes, "01\0\0\0", 5) == 0);
    FAILS(ftruncate(open("file", O_RDONLY), 0), EINVAL);
    IS(pwrite(file, "x", 1, 1L << 33), 1);
    IS(lseek(file, 1L << 30, SEEK_DATA), 1L << 33);
    IS(lseek(file, 1L << 30, SEEK_HOLE), 1L << 30);
    OK(ftruncate(file, 0) | fallocate(file, 0, 0, sizeof bytes));
    CHECK(status_of(file).st_size == sizeof bytes && status_of(file).st_blocks >= (long)sizeof bytes / 512);
    IS(pwrite(file, memset(bytes, 1, sizeof bytes), sizeof bytes, 0), sizeof bytes);
    OK(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 9, 2 * PAGE));
    IS(pread(file, bytes, sizeof bytes, 0), sizeof bytes);
    CHECK(bytes[8] && !bytes[9] && !bytes[PAGE] && !bytes[2 * PAGE + 8] && bytes[2 * PAGE + 9]);
    off_t from = 5, to = 1;
    int copy = make_file("copy", "");
    CHECK(copy_file_range(file, &from, copy, &to, 2 * PAGE, 0) == 2 * PAGE && from == 5 + 2 * PAGE);
    CHECK(pread(copy, bytes, 6, 0) == 6 && memcmp(bytes, "\0\1\1\1\1\0", 6) == 0);
    CHECK(sendfile(copy, file, &from, 1 << 20) == PAGE - 5 && lseek(copy, 0, SEEK_CUR) == PAGE - 5);
    FAILS(write(open("/dev/full", O_WRONLY), "x", 1), ENOSPC);
    IS(lseek(open("/dev/null", O_RDONLY), 5, SEEK_SET), 0);
    CHECK(read(open("/dev/zero", O_RDONLY), bytes, 9) == 9 && !bytes[1]);
}

static void numbers(void) {
    int file = open("file", O_RDWR | O_CLOEXEC);
    IS(fcntl(file, F_DUPFD, 100), 100);
    IS(fcntl(file, F_DUPFD_CLOEXEC, 100), 101);
    CHECK(fcntl(100, F_GETFD) == 0 && fcntl(101, F_GETFD) == FD_CLOEXEC);
    OK(fcntl(100, F_SETFL, O_APPEND | O_WRONLY));
    IS(fcntl(file, F_GETFL) & (O_ACCMODE | O_APPEND | O_CLOEXEC), O_RDWR | O_APPEND);
    FAILS(dup3(file, file, 0), EINVAL);
    FAILS(dup2(999, 100), EBADF);
    FAILS(dup2(file, INT_MAX), EBADF);
    OK(fcntl(100, F_GETFD) | close_range(100, ~0U, 0));
    FAILS(close(101), EBADF);
    CHECK(close(file) == 0 && dup(0) == file);
    CHECK(!isatty(open("file", O_RDONLY)) && errno == ENOTTY);
}

static int lock(int file, int command, short type, off_t first, off_t count) {
    return fcntl(file, command, &(struct flock){.l_type = type, .l_start = first, .l_len = count});
}

static void *lock_when_free(void *file) {
    waiter = gettid();
    return (void *)(long)flock((long)file, LOCK_EX);
}

static void locks(void) {
    int one = open("file", O_RDWR), two = open("file", O_RDWR);
    OK(flock(one, LOCK_SH) | flock(two, LOCK_SH) | flock(two, LOCK_UN));
    FAILS(flock(two, LOCK_EX | LOCK_NB), EWOULDBLOCK);
    pthread_t thread = start(lock_when_free, two);
    await_sleep(&waiter);
    OK(close(one) | join(thread));
    one = open("file", O_RDWR);
    OK(lock(one, F_OFD_SETLK, F_WRLCK, 10, 30) | lock(one, F_OFD_SETLK, F_UNLCK, 20, 10));
    OK(lock(two, F_OFD_SETLK, F_WRLCK, 30, -10));
    FAILS(lock(two, F_OFD_SETLK, F_RDLCK, 39, 0), EAGAIN);
    struct flock asked = {.l_type = F_RDLCK, .l_start = 30};
    OK(fcntl(two, F_GETLK, &asked));
    CHECK(asked.l_type == F_WRLCK && asked.l_start == 30 && asked.l_len == 10 && asked.l_pid == -1);
    OK(lock(one, F_SETLK, F_WRLCK, 50, 1) | lock(two, F_SETLK, F_WRLCK, 50, 1) | close(open("file", O_PATH)));
    FAILS(lock(two, F_OFD_SETLK, F_WRLCK, 50, 1), EAGAIN);
    OK(close(dup(one)) | lock(two, F_OFD_SETLK, F_WRLCK, 50, 1));
    FAILS(lock(open("file", O_RDONLY), F_SETLK, F_WRLCK, 0, 1), EBADF);
    FAILS(lock(one, F_SETLK, F_WRLCK, -1, 1), EINVAL);
}

enum { RECORD_BYTES = 301, RECORDS = 40 };

static void *append(void *number) {
    char record[RECORD_BYTES];
    int file = open("log", O_RDWR | O_APPEND | O_CREAT, 0600);
    for (int round = 0; round < RECORDS; round++) {
        IS(write(file, memset(record, 'a' + (long)number, sizeof record), sizeof record), sizeof record);
        IS(pread(file, record, sizeof record, lseek(file, 0, SEEK_CUR) - sizeof record), sizeof record);
        CHECK(record[0] == 'a' + (long)number && memcmp(record, record + 1, sizeof record - 1) == 0);
    }
    return NULL;
}

static void *overwrite(void *file) {
    static char ones[16 * PAGE];
    for (memset(ones, 1, sizeof ones); !is_over; usleep(1)) IS(pwrite((long)file, ones, sizeof ones, 0), sizeof ones);
    return NULL;
}

/* The pages that a file loses in the middle of a write must not carry that write to their next user. */
static void truncate_under_a_writer(void) {
    int file = make_file("shrinking", ""), dirty = 0;
    pthread_t writer = start(overwrite, file);
    for (int round = 0; round < 12; round++) {
        while (status_of(file).st_size == 0) usleep(1);
        usleep(20 + 7 * round);
        OK(ftruncate(file, 0));
        volatile char *fresh = mmap(NULL, 16 * PAGE, RW, ANONYMOUS, -1, 0);
        for (int pass = 0; pass < 2; pass++, usleep(100))
            for (int page = 0; page < 16; page++) dirty |= fresh[page * PAGE + PAGE - 1];
    }
    is_over = 1;
    OK(dirty | join(writer));
}

int main(void) {
    positions(), numbers(), locks(), truncate_under_a_writer();
    together(append, 4);
    IS(status_of(open("log", O_RDONLY)).st_size, 4 * RECORDS * RECORD_BYTES);
    return verdict();
}
