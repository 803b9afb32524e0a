/* Reads one line of each of many pages, each load waiting for the last, and prints the picoseconds of
 * one. Its argument says how it gets its memory, or that it gives hints. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { PAGE_BYTES = 4096, PAGES = 2048, BYTES = PAGES * PAGE_BYTES, HUGE_BYTES = 2 << 20, AHEAD = 8 };

static uint64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static long raw_call(long number, long first, long second, long third, long fourth) {
    register long a0 __asm__("a0") = first, a1 __asm__("a1") = second, a2 __asm__("a2") = third;
    register long a3 __asm__("a3") = fourth, a4 __asm__("a4") = -1, a5 __asm__("a5") = 0, a7 __asm__("a7") = number;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a5), "r"(a7) : "memory");
    return a0;
}

int main(int argc, char **argv) {
    enum { MMAP = 222, MADVISE = 233, READ_WRITE = 3, PRIVATE_ANONYMOUS = 0x22, HUGETLB = 0x40000, HUGEPAGE = 14 };
    const char *way = argc > 1 ? argv[1] : "";
    long mapped = raw_call(MMAP, 0, BYTES + 2 * HUGE_BYTES, READ_WRITE, PRIVATE_ANONYMOUS | (strcmp(way, "hugetlb") ? 0 : HUGETLB));
    if (mapped < 0) return 1;
    char *table = (char *)((mapped + HUGE_BYTES - 1) & -HUGE_BYTES);
    if (!strcmp(way, "advised") && raw_call(MADVISE, (long)table, BYTES, HUGEPAGE, 0)) return 1;
    for (long page = 0; page < PAGES; page++) *(volatile char *)(table + page * PAGE_BYTES) = 0;
    if (!strcmp(way, "advised-late") && raw_call(MADVISE, (long)table, BYTES, HUGEPAGE, 0)) return 1;
    /* The core learns of huge pages when a thread's turn begins. */
    for (volatile int spin = 0; spin < 10000; spin++) {}

    int gives_hints = !strcmp(way, "hinted");
    uint64_t start_ns = now_ns(), zero = 0;
    for (long page = 0; page < PAGES; page++) {
        char *line = table + page * PAGE_BYTES + (page % 31 + 1) * 128;
        /* This is prefetch.r. */
        if (gives_hints) __asm__ volatile("ori x0, %0, 1" : : "r"(table + (page + AHEAD) * PAGE_BYTES + ((page + AHEAD) % 31 + 1) * 128));
        zero = *(volatile uint64_t *)(line + zero);
    }
    fprintf(stdout, "%lu\n", (now_ns() - start_ns) * 1000 / PAGES);
    return 0;
}
