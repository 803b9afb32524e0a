/* Does one thing that a program should not.
 *
 *     misbehave DEED [PATH]                 as a whole program
 *     misbehave DEED loading|serving|after  as a service, in that phase. Serving, it does so in request 5
 */
#include "gutenberg.h"

#include <asm/unistd.h>
#include <linux/fcntl.h>

static long call(long number, long a, long b, long c) {
    register long a7 __asm__("a7") = number, a0 __asm__("a0") = a, a1 __asm__("a1") = b, a2 __asm__("a2") = c;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2) : "memory");
    return a0;
}

static const char *deed, *detail = "";
static pthread_mutex_t first_lock, second_lock;
static volatile int flag;
static volatile uintptr_t wild_address = 8;

static void *lock_crosswise(void *unused) {
    pthread_mutex_lock(&second_lock);
    flag = 1;
    pthread_mutex_lock(&first_lock);
    return unused;
}

static void *wait_for_ever(void *unused) {
    pthread_mutex_lock(&first_lock);
    return unused;
}

/* It stores the flag with no fence, and never waits again. */
static void *raise_flag(void *unused) {
    for (flag = 1; wild_address;) {}
    return unused;
}

__attribute__((noinline)) static int recurse(volatile char *above) {
    volatile char frame[2048];
    frame[0] = frame[1] = *above;
    return wild_address ? recurse(frame) + frame[1] : 0;
}

/* Prints the error of a call, or what a file holds, and then overwrites that file. */
static void use_file(long flags) {
    char text[64] = {0};
    long file = call(__NR_openat, AT_FDCWD, (long)detail, flags);
    if (file < 0) {
        fprintf(stdout, "error %lu\n", -file);
        return;
    }
    call(__NR_read, file, (long)text, sizeof text - 1);
    fprintf(stdout, "read '%s', wrote %lu\n", text, call(__NR_write, file, (long)"changed", 7));
    call(__NR_unlinkat, AT_FDCWD, (long)detail, 0);
}

static int is(const char *name) { return !strcmp(deed, name); }

__attribute__((noinline)) static void misbehave(void) {
    pthread_t thread;
    if (is("illegal")) __asm__ volatile(".word 0xffffffff");
    if (is("unchecked")) call(__NR_read, call(__NR_openat, AT_FDCWD, (long)detail, O_RDONLY), (long)&thread, 1);
    if (is("unrelated")) call(__NR_openat, AT_FDCWD, (long)detail, O_RDONLY);
    if (is("load") || is("unchecked") || is("unrelated")) flag = *(volatile int *)wild_address;
    if (is("store")) *(volatile char *)(uintptr_t) "constant" = 0;
    if (is("jump")) ((void (*)(void))wild_address)();
    if (is("abort")) abort();
    if (is("recurse")) recurse("");
    if (is("exit")) exit(7);
    while (is("loop")) {}
    while (is("memory")) *(volatile char *)malloc(4000) = 1;
    while (is("output")) fprintf(stdout, "%s\n", "more and more and more and more and more and more");
    if (is("threads") || is("deadlock")) pthread_mutex_lock(&first_lock);
    while (is("threads")) pthread_create(&thread, NULL, wait_for_ever, NULL);
    if (is("deadlock") || is("spin")) {
        pthread_create(&thread, NULL, is("spin") ? raise_flag : lock_crosswise, NULL);
        while (!flag) {}
    }
    if (is("deadlock")) pthread_mutex_lock(&second_lock);
    for (int times = 0; is("ring") && times < 3; times++)
        fprintf(stdout, "error %lu\n", -call(__NR_io_uring_setup, 8, 0, 0));
    if (is("fork")) fprintf(stdout, "error %lu\n", -call(__NR_clone, 17, 0, 0));
    if (is("open")) use_file(O_RDWR);
    if (is("write")) {
        call(__NR_mkdirat, AT_FDCWD, (long)"logs", 0777);
        call(__NR_symlinkat, (long)"../..", AT_FDCWD, (long)"logs/up");
        long file = call(__NR_openat, AT_FDCWD, (long)"logs/up/logs/first", O_RDWR | O_CREAT);
        call(__NR_lseek, file, 5000, 0);
        call(__NR_write, file, (long)"late", 4);
    }
    if (is("create")) use_file(O_RDWR | O_CREAT);
    flag = 0;
}

static void handle(const gutenberg_request *request) {
    if (request->id == 5 && !strcmp(detail, "serving")) misbehave();
    if (!is("print")) return;
    for (const gutenberg_op *op = request->ops; op < request->ops + request->op_count; op++)
        fprintf(stdout, "op %lu %lu %lu %lu %lu\n", request->id, (unsigned long)request->user, op->key,
                (unsigned long)op->kind, (unsigned long)op->size);
}

int main(int argc, char **argv) {
    deed = argv[1];
    if (argc > 2) detail = argv[2];
    if (!strcmp(detail, "serving") || !strcmp(detail, "after")) {
        fprintf(stdout, "loaded %lu keys\n", gutenberg_keys());
        gutenberg_serve(handle);
    }
    if (strcmp(detail, "serving")) misbehave();
    return 0;
}
