/* The vector registers across a handler that uses them too. Only the emulated machine runs this. */
#include "check.h"

static volatile int handled;
static char *page;

static void clobber(int number, siginfo_t *details, void *context) {
    (void)details, (void)context;
    if (number == SIGSEGV) mprotect(page, PAGE, RW);
    __asm__ volatile("vsetvli t0, zero, e8, m8, ta, ma\nvmv.v.i v0, -1\nvmv.v.i v8, -1\nvmv.v.i v24, -1\ncsrwi vxrm, 0" ::: "t0");
    handled++;
}

int main(void) {
    uint32_t counted[8] = {0}, last[8] = {0};
    long length, rounding;
    handle(SIGALRM, clobber, 0), handle(SIGSEGV, clobber, 0);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 50}, {0, 50}}, NULL));
    __asm__ volatile("vsetivli zero, 7, e32, m2, tu, mu\nvid.v v8\nvadd.vi v30, v8, 5\ncsrwi vxrm, 2\n"
                     "1: lw t0, (%2)\nslti t0, t0, 3\nbnez t0, 1b\n"
                     "vse32.v v8, (%3)\nvse32.v v30, (%4)\ncsrr %0, vl\ncsrr %1, vxrm"
                     : "=&r"(length), "=&r"(rounding)
                     : "r"(&handled), "r"(counted), "r"(last)
                     : "t0", "memory", "v8", "v9", "v30", "v31");
    OK(setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL));
    CHECK(length == 7 && rounding == 2 && counted[6] == 6 && counted[7] == 0 && last[6] == 11);

    /* A store that faults halfway goes on after the handler. */
    page = (char *)mmap(NULL, 2 * PAGE, RW, ANONYMOUS, -1, 0) + PAGE;
    uint32_t *across = (uint32_t *)page - 4;
    handled = 0, mprotect(page, PAGE, PROT_NONE);
    __asm__ volatile("vsetivli zero, 8, e32, m2, tu, mu\nvid.v v8\nvse32.v v8, (%0)" : : "r"(across) : "memory", "v8", "v9");
    CHECK(handled == 1 && across[3] == 3 && across[4] == 4 && across[7] == 7);
    return verdict();
}
