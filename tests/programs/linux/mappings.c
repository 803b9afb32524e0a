/* Anonymous memory, mapped files, and the faults in both. */
#include "check.h"

static sigjmp_buf escape;

static void leave(int number, siginfo_t *details, void *context) {
    (void)context;
    siglongjmp(escape, number << 8 | details->si_code);
}

enum { UNMAPPED = SIGSEGV << 8 | SEGV_MAPERR, PROTECTED = SIGSEGV << 8 | SEGV_ACCERR, BEYOND = SIGBUS << 8 | BUS_ADRERR };

static int fault_of_store(volatile char *address) {
    int fault = sigsetjmp(escape, 1);
    if (!fault) *address = *address;
    return fault;
}

static int is_resident(char *page) {
    unsigned char flags;
    OK(mincore(page, PAGE, &flags));
    return flags & 1;
}

static void anonymous(void) {
    FAILS(mmap(NULL, 0, RW, ANONYMOUS, -1, 0), EINVAL);
    FAILS(mmap(NULL, PAGE, RW, MAP_ANONYMOUS, -1, 0), EINVAL);
    FAILS(mmap(NULL, -PAGE, RW, ANONYMOUS, -1, 0), ENOMEM);
    FAILS(mmap(NULL, PAGE, RW, MAP_PRIVATE, -1, 0), EBADF);
    char *pages = mmap(NULL, 8 * PAGE, RW, ANONYMOUS, -1, 0);
    FAILS(mmap(pages, PAGE, RW, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
    FAILS(mmap(pages + 1, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0), EINVAL);
    FAILS(munmap(pages + 1, PAGE), EINVAL);
    CHECK(!is_resident(pages) && mlock(pages + 1, 1) == 0 && is_resident(pages) && munlock(pages, 1) == 0);
    CHECK(is_resident(mmap(NULL, PAGE, RW, ANONYMOUS | MAP_POPULATE, -1, 0)));
    memset(pages, 7, 8 * PAGE);
    OK(munmap(pages + 3 * PAGE, 1) | mprotect(pages + PAGE, PAGE, PROT_READ) | mprotect(pages + 2 * PAGE, PAGE, PROT_NONE));
    IS(fault_of_store(pages + PAGE), PROTECTED);
    IS(fault_of_store(pages + 3 * PAGE), UNMAPPED);
    FAILS(read(open("/dev/zero", O_RDONLY), pages + PAGE, 1), EFAULT);
    IS(write(make_file("partial", ""), pages + PAGE, 2 * PAGE), PAGE);
    FAILS(mprotect(pages + 3 * PAGE, 2 * PAGE, RW), ENOMEM);
    CHECK(mprotect(pages, 3 * PAGE, RW) == 0 && pages[2 * PAGE] == 7);
    FAILS(madvise(pages + 2 * PAGE, 3 * PAGE, MADV_DONTNEED), ENOMEM);
    CHECK(!pages[2 * PAGE] && !pages[4 * PAGE] && pages[5 * PAGE] == 7);
    FAILS(mremap(pages, PAGE, 2 * PAGE, 0), ENOMEM);
    FAILS(mremap(pages + 3 * PAGE, PAGE, 2 * PAGE, MREMAP_MAYMOVE), EFAULT);
    IS(mremap(pages, 3 * PAGE, 4 * PAGE, 0), pages);
    char *moved = mremap(pages, 2 * PAGE, 64 * PAGE, MREMAP_MAYMOVE);
    CHECK(moved != pages && moved[PAGE] == 7 && !moved[2 * PAGE] && fault_of_store(pages) == UNMAPPED);
    IS(mremap(moved, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP, pages), pages);
    CHECK(pages[0] == 7 && moved[0] == 0);
    CHECK(mmap(pages, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0) == pages && pages[0] == 0);
    volatile char *shared = mmap(NULL, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    volatile char *alias = mremap((char *)shared, 0, PAGE, MREMAP_MAYMOVE);
    shared[0] = 5;
    CHECK(madvise((char *)shared, PAGE, MADV_DONTNEED) == 0 && shared[0] == 5 && alias[0] == 5);
    CHECK(madvise((char *)shared, PAGE, MADV_REMOVE) == 0 && alias[0] == 0);
    CHECK(mremap((char *)shared, 0, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, shared) == MAP_FAILED);
    char *end = sbrk(2 * PAGE);
    end[2 * PAGE - 1] = 1;
    CHECK(brk(end) == 0 && sbrk(2 * PAGE) == end && end[2 * PAGE - 1] == 0);
}

static void files(void) {
    int file = make_file("file", "abcdef"), reader = open("file", O_RDONLY);
    FAILS(mmap(NULL, PAGE, RW, MAP_SHARED, reader, 0), EACCES);
    FAILS(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, open("file", O_WRONLY), 0), EACCES);
    FAILS(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, open(".", O_RDONLY), 0), ENODEV);
    FAILS(mmap(NULL, PAGE, PROT_READ, MAP_SHARED_VALIDATE | 0x200000, file, 0), EOPNOTSUPP);
    FAILS(mprotect(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, reader, 0), PAGE, RW), EACCES);
    char *shared = mmap(NULL, 2 * PAGE, RW, MAP_SHARED, file, 0), *own = mmap(NULL, 2 * PAGE, RW, MAP_PRIVATE, reader, 0);
    OK(futimens(file, (struct timespec[]){{1, 0}, {1, 0}}));
    shared[0] = 'A';
    CHECK(msync(shared, PAGE, MS_SYNC) == 0 && status_of(file).st_mtime > 1);
    CHECK(pwrite(file, "B", 1, 1) == 1 && memcmp(own, "ABcdef\0", 8) == 0);
    own[2] = 'C';
    OK(strcmp(text_of("file"), "ABcdef"));
    CHECK(madvise(own, PAGE, MADV_DONTNEED) == 0 && own[2] == 'c');
    IS(fault_of_store(shared + PAGE), BEYOND);
    FAILS(write(file, shared + PAGE, 1), EFAULT);
    CHECK(ftruncate(file, 2 * PAGE) == 0 && fault_of_store(shared + PAGE) == 0 && fault_of_store(own + PAGE) == 0);
    CHECK(ftruncate(file, 3) == 0 && shared[3] == 0 && fault_of_store(own + PAGE) == BEYOND);
    CHECK(close(file) == 0 && close(reader) == 0 && unlink("file") == 0 && shared[1] == 'B');
    FAILS(msync(shared, PAGE, MS_SYNC | MS_ASYNC), EINVAL);
}

static int *contested;

static void *churn(void *number) {
    for (int round = 0; round < 12; round++) {
        /* Every thread is the first to write to this page of a private mapping. */
        contested[round * PAGE / sizeof(int) + 16 * (long)number] = 1;
        long *words = mmap(NULL, 2 * PAGE, RW, ANONYMOUS, -1, 0), seen = 0;
        for (int word = 0; word < 2 * PAGE / 8; word += 64) seen |= words[word], words[word] = (long)words + word;
        words = mremap(words, 2 * PAGE, 5 * PAGE, MREMAP_MAYMOVE);
        OK(seen | (words[960] - words[0] - 960) | munmap(words, 5 * PAGE));
    }
    return NULL;
}

int main(void) {
    handle(SIGSEGV, leave, 0), handle(SIGBUS, leave, 0);
    anonymous(), files();
    int file = memfd_create("contested", 0), sum = 0;
    OK(ftruncate(file, 12 * PAGE));
    contested = mmap(NULL, 12 * PAGE, RW, MAP_PRIVATE, file, 0);
    together(churn, 4);
    for (size_t word = 0; word < 12 * PAGE / sizeof(int); word += 16) sum += contested[word];
    IS(sum, 4 * 12);
    return verdict();
}
