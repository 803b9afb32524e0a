/* System calls without a C library. An error is its negated number. */
#define _GNU_SOURCE
#include <asm/unistd.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { PAGE = 4096, RW = PROT_READ | PROT_WRITE, ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS };

__attribute__((noinline)) static long call(long a, long b, long c, long d, long e, long f, long number) {
    register long a0 __asm__("a0") = a, a1 __asm__("a1") = b, a2 __asm__("a2") = c, a3 __asm__("a3") = d;
    register long a4 __asm__("a4") = e, a5 __asm__("a5") = f, a7 __asm__("a7") = number;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a5), "r"(a7) : "memory");
    return a0;
}

#define PADDED(number, a, b, c, d, e, f, ...) call((long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f), number)
#define CALL(name, ...) PADDED(__NR_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define WORDS(...) ((long[]){__VA_ARGS__})
