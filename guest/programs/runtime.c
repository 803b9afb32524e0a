/* The little of a C library that the programs which come with Gutenberg use, so that their binaries
 * hold only this project's code. A program of your own needs none of this.
 */
#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <asm/unistd.h>
#include <linux/futex.h>
#include <linux/mman.h>
#include <linux/sched.h>

enum { STACK_BYTES = 8 << 20, SLAB_BYTES = 64 << 10, SIZE_CLASSES = 64, GRAIN_BYTES = 16, SIGNAL_ABORT = 6 };

/* At the top of each thread's stack. The register tp points to it. */
typedef struct thread {
    /* Thread-local variables, which must start as zeros. */
    char locals[64];
    /* The kernel clears it when the thread exits. */
    int id;
    void *(*work)(void *);
    void *value;
    char *slab, *slab_end;
    void *free_blocks[SIZE_CLASSES];
} __attribute__((aligned(GRAIN_BYTES))) thread;

int main(int argc, char **argv);

static long call(long number, long a, long b, long c, long d) {
    register long a7 __asm__("a7") = number, a0 __asm__("a0") = a, a1 __asm__("a1") = b;
    register long a2 __asm__("a2") = c, a3 __asm__("a3") = d, a4 __asm__("a4") = -1, a5 __asm__("a5") = 0;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a5) : "memory");
    return a0;
}

static void *map(size_t bytes, long flags) {
    long address = call(__NR_mmap, 0, (long)bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags);
    return address < 0 ? NULL : (void *)address;
}

/* Only for anonymous memory. */
void *mmap(void *address, size_t bytes, int protection, int flags, int file, long offset) {
    return (void)file, (void)offset, (void *)call(__NR_mmap, (long)address, (long)bytes, protection, flags);
}

int munmap(void *address, size_t bytes) { return (int)call(__NR_munmap, (long)address, (long)bytes, 0, 0); }

static thread *self(void) {
    thread *it;
    __asm__("mv %0, tp" : "=r"(it));
    return it;
}

void exit(int status) {
    for (;;) call(__NR_exit_group, status, 0, 0, 0);
}

void abort(void) {
    for (;;) call(__NR_tkill, call(__NR_gettid, 0, 0, 0, 0), SIGNAL_ABORT, 0, 0);
}

int clock_gettime(clockid_t clock, struct timespec *time) { return (int)call(__NR_clock_gettime, clock, (long)time, 0, 0); }

__attribute__((used)) static void start_main(long *stack) {
    static thread first;
    __asm__ volatile("mv tp, %0" : : "r"(&first));
    exit(main((int)stack[0], (char **)stack + 1));
}

__asm__(".globl _start\n_start:\n.option push\n.option norelax\nlla gp, __global_pointer$\n.option pop\n"
        "mv a0, sp\ntail start_main");

/* Memory. A block follows a grain that holds its size, and goes to the thread that frees it. */

void *malloc(size_t bytes) {
    size_t grains = (bytes + GRAIN_BYTES - 1) / GRAIN_BYTES + 1, block_bytes = (grains + 1) * GRAIN_BYTES;
    thread *own = self();
    char *block;
    if (bytes > SIZE_MAX / 2) return NULL;
    if (grains >= SIZE_CLASSES) {
        block = map(block_bytes, 0);
    } else if ((block = own->free_blocks[grains])) {
        own->free_blocks[grains] = *(void **)block;
        return block;
    } else {
        if ((size_t)(own->slab_end - own->slab) < block_bytes) {
            if (!(own->slab = own->slab_end = map(SLAB_BYTES, 0))) return NULL;
            own->slab_end += SLAB_BYTES;
        }
        block = own->slab;
        own->slab += block_bytes;
    }
    if (!block) return NULL;
    *(size_t *)block = grains;
    return block + GRAIN_BYTES;
}

void free(void *block) {
    if (!block) return;
    size_t *header = (size_t *)((char *)block - GRAIN_BYTES), grains = *header;
    if (grains >= SIZE_CLASSES) {
        call(__NR_munmap, (long)header, (long)((grains + 1) * GRAIN_BYTES), 0, 0);
    } else {
        *(void **)block = self()->free_blocks[grains];
        self()->free_blocks[grains] = block;
    }
}

void *calloc(size_t count, size_t size) {
    size_t bytes;
    void *block = __builtin_mul_overflow(count, size, &bytes) ? NULL : malloc(bytes);
    /* A large block is mapped anew, and so holds zeros. */
    return block && bytes < SIZE_CLASSES * GRAIN_BYTES ? memset(block, 0, bytes) : block;
}

void *memset(void *to, int byte, size_t bytes) {
    for (char *next = to; bytes > 0; bytes--) *next++ = (char)byte;
    return to;
}

void *memcpy(void *restrict to, const void *restrict from, size_t bytes) {
    for (size_t position = 0; position < bytes; position++) ((char *)to)[position] = ((const char *)from)[position];
    return to;
}

/* Text. */

size_t strlen(const char *text) {
    size_t length = 0;
    while (text[length]) length++;
    return length;
}

int strcmp(const char *a, const char *b) {
    while (*a && *a == *b) a++, b++;
    return (unsigned char)*a - (unsigned char)*b;
}

/* Only in base 10. */
unsigned long strtoul(const char *restrict text, char **restrict end, int base) {
    unsigned long number = 0;
    for (; *text >= '0' && *text <= '9'; text++) number = number * (unsigned)base + (unsigned)(*text - '0');
    if (end) *end = (char *)text;
    return number;
}

/* A stream is only its descriptor. */
FILE *stdout = (FILE *)1, *stderr = (FILE *)2;

/* It knows only %s, %lu and %lx, and cuts what is longer than a line. */
int fprintf(FILE *restrict stream, const char *restrict format, ...) {
    char line[256], digits[21] = {0};
    size_t length = 0;
    va_list values;
    va_start(values, format);
    for (; *format; format++) {
        char plain[2] = {*format, 0}, *text = plain;
        if (*format == '%' && *++format == 's') {
            text = va_arg(values, char *);
        } else if (plain[0] == '%') {
            unsigned long number = va_arg(values, unsigned long), base = *++format == 'x' ? 16 : 10;
            text = &digits[sizeof digits - 1];
            do *--text = "0123456789abcdef"[number % base];
            while (number /= base);
        }
        while (*text && length < sizeof line) line[length++] = *text++;
    }
    va_end(values);
    return (int)call(__NR_write, (long)stream, (long)line, (long)length, 0);
}

/* Nothing is buffered. */
int fflush(FILE *stream) { return (void)stream, 0; }

void _exit(int status) { exit(status); }

/* Threads. */

__attribute__((used)) static void start_thread(void) {
    self()->value = self()->work(self()->value);
    for (;;) call(__NR_exit, 0, 0, 0, 0);
}

int pthread_create(pthread_t *restrict handle, const pthread_attr_t *restrict attributes, void *(*work)(void *),
                   void *restrict value) {
    char *stack = attributes ? NULL : map(STACK_BYTES, MAP_STACK);
    if (!stack) return 1;
    thread *child = (thread *)(stack + STACK_BYTES) - 1;
    child->work = work;
    child->value = value;
    *handle = (pthread_t)child;
    register long a0 __asm__("a0") = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM |
                                     CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID;
    register long a7 __asm__("a7") = __NR_clone;
    register thread *a1 __asm__("a1") = child, *a3 __asm__("a3") = child;
    register int *a2 __asm__("a2") = &child->id, *a4 __asm__("a4") = &child->id;
    __asm__ volatile("ecall\nbnez a0, 1f\ntail start_thread\n1:"
                     : "+r"(a0)
                     : "r"(a7), "r"(a1), "r"(a2), "r"(a3), "r"(a4)
                     : "memory");
    return a0 < 0;
}

int pthread_join(pthread_t handle, void **result) {
    thread *child = (thread *)handle;
    for (int id; (id = __atomic_load_n(&child->id, __ATOMIC_ACQUIRE));) call(__NR_futex, (long)&child->id, FUTEX_WAIT, id, 0);
    if (result) *result = child->value;
    return (int)call(__NR_munmap, (long)(child + 1) - STACK_BYTES, STACK_BYTES, 0, 0);
}

/* A mutex is its first word. */
enum { UNLOCKED, LOCKED, AWAITED };

int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    *(int *)mutex = UNLOCKED;
    return attributes != NULL;
}

int pthread_mutex_lock(pthread_mutex_t *mutex) {
    int *word = (int *)mutex, expected = UNLOCKED;
    if (!__atomic_compare_exchange_n(word, &expected, LOCKED, 0, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
        while (__atomic_exchange_n(word, AWAITED, __ATOMIC_ACQUIRE) != UNLOCKED)
            call(__NR_futex, (long)word, FUTEX_WAIT_PRIVATE, AWAITED, 0);
    return 0;
}

int pthread_mutex_unlock(pthread_mutex_t *mutex) {
    if (__atomic_exchange_n((int *)mutex, UNLOCKED, __ATOMIC_RELEASE) == AWAITED)
        call(__NR_futex, (long)mutex, FUTEX_WAKE_PRIVATE, 1, 0);
    return 0;
}
