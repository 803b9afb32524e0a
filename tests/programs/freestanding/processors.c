/* Checks that every way to count the processors agrees, and that no thread is on one beyond them.
 *
 *     processors early    a service that counts them before it loads
 *     processors late     a service that counts them only after its last request
 *     processors whole    a whole program with more threads than processors
 */
#include "gutenberg.h"

#include <asm/unistd.h>
#include <linux/fcntl.h>

/* As in a cpu_set_t. */
enum { MASK_WORDS = 1024 / 64, THREADS = 12 };

static unsigned highest;

static long call(long number, long a, long b, long c) {
    register long a7 __asm__("a7") = number, a0 __asm__("a0") = a, a1 __asm__("a1") = b, a2 __asm__("a2") = c;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2) : "memory");
    return a0;
}

static unsigned long count_in_mask(void) {
    uint64_t mask[MASK_WORDS] = {0};
    unsigned long count = 0;
    call(__NR_sched_getaffinity, 0, sizeof mask, (long)mask);
    for (int bit = 0; bit < 64 * MASK_WORDS; bit++) count += mask[bit / 64] >> bit % 64 & 1;
    return count;
}

/* The file holds a range such as "0-7". It is read byte by byte, to its end. */
static unsigned long count_in_list(const char *path) {
    long file = call(__NR_openat, AT_FDCWD, (long)path, 0);
    unsigned long last = 0;
    for (char byte; call(__NR_read, file, (long)&byte, 1) == 1;)
        if (byte != '\n') last = byte == '-' ? 0 : 10 * last + (unsigned long)(byte - '0');
    return file < 0 ? 0 : last + 1;
}

/* Older C libraries count the directories cpu0, cpu1 and so on. */
static unsigned long count_directories(void) {
    enum { LENGTH_AT = 16, NAME_AT = 19 };
    long directory = call(__NR_openat, AT_FDCWD, (long)"/sys/devices/system/cpu", 0), bytes;
    unsigned char entries[512];
    unsigned long count = 0;
    while ((bytes = call(__NR_getdents64, directory, (long)entries, sizeof entries)) > 0)
        for (long at = 0; at < bytes; at += entries[at + LENGTH_AT]) count += entries[at + NAME_AT] == 'c';
    return count;
}

/* 0 unless all ways agree. */
static unsigned long count_processors(void) {
    unsigned long count = count_in_mask();
    int agree = count == count_in_list("/sys/devices/system/cpu/possible") &&
                count == count_in_list("/sys/devices/system/cpu/online") && count == count_directories();
    return agree ? count : 0;
}

static void *note_processor(void *unused) {
    unsigned processor = 0;
    call(__NR_getcpu, (long)&processor, 0, 0);
    __asm__ volatile("amomaxu.w zero, %1, (%0)" : : "r"(&highest), "r"(processor) : "memory");
    return unused;
}

static void handle(const gutenberg_request *request) { (void)request, note_processor(NULL); }

int main(int argc, char **argv) {
    const char *mode = argc > 1 ? argv[1] : "";
    unsigned long first = strcmp(mode, "late") ? count_processors() : 0;
    if (strcmp(mode, "whole")) {
        fprintf(stderr, "loading\n");
        gutenberg_serve(handle);
    } else {
        pthread_t threads[THREADS];
        for (int thread = 0; thread < THREADS; thread++) pthread_create(&threads[thread], NULL, note_processor, NULL);
        for (int thread = 0; thread < THREADS; thread++) pthread_join(threads[thread], NULL);
    }
    unsigned long last = count_processors();
    fprintf(stderr, "%lu processors, the highest used is %lu\n", last, (unsigned long)highest);
    return highest >= last || (strcmp(mode, "late") && first != last);
}
