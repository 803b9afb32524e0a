/* What /proc, /sys and /dev say, against what the calls say. */
#include "check.h"

#include <glob.h>
#include <semaphore.h>
#include <stdarg.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

static int holds(const char *path, const char *format, ...) {
    char wanted[256];
    va_list values;
    va_start(values, format);
    vsnprintf(wanted, sizeof wanted, format, values);
    va_end(values);
    return strstr(text_of(path), wanted) != NULL;
}

static long count_of(const char *pattern) {
    glob_t found;
    return glob(pattern, GLOB_NOSORT, NULL, &found) ? 0 : (long)found.gl_pathc;
}

static const char *link_of(int file) {
    static char path[32], text[PATH_MAX];
    sprintf(path, "/proc/self/fd/%d", file);
    return readlink(path, memset(text, 0, sizeof text), sizeof text - 1) > 0 ? text : "";
}

static void *look_at_self(void *unused) {
    CHECK(count_of("/proc/self/task/*") == 2 && holds("/proc/self/status", "\nThreads:\t2\n"));
    CHECK(holds("/proc/thread-self/status", "\nPid:\t%d\n", gettid()));
    mask(SIG_BLOCK, SIGINT);
    CHECK(holds("/proc/thread-self/status", "\nSigBlk:\t%016x\n", 2));
    return unused;
}

static void process(char *name) {
    OK(strcmp(text_of("/proc/self/cmdline"), name) | memcmp(text_of("/proc/self/exe"), "\177ELF", 4));
    CHECK(holds("/proc/self/stat", "%d (", getpid()) && holds("/proc/self/limits", "Max open files"));
    join(start(look_at_self, 0));
    long before = count_of("/proc/self/fd/*"), mapped[2], resident[2];
    int file = make_file("file", "text"), ends[2];
    IS(count_of("/proc/self/fd/*"), before + 1);
    char *page = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, file, 0), path[32];
    CHECK(holds("/proc/self/maps", "%08lx-%08lx r--s 00000000", page, page + PAGE) && holds("/proc/self/maps", "/file\n"));
    CHECK(holds("/proc/self/maps", "[stack]\n") && holds("/proc/self/smaps", "Rss:"));
    CHECK(unlink("file") == 0 && strstr(link_of(file), "/file (deleted)"));
    sprintf(path, "/dev/fd/%d", file);
    OK(strcmp(text_of(path), "text") | close(file) | link_of(file)[0]);
    OK(pipe(ends) || strncmp(link_of(ends[0]), "pipe:[", 6));
    for (int round = 0; round < 2; round++) {
        IS(sscanf(text_of("/proc/self/statm"), "%ld %ld", &mapped[round], &resident[round]), 2);
        mmap(NULL, 1024 * PAGE, RW, ANONYMOUS | MAP_POPULATE, -1, 0);
    }
    CHECK(mapped[1] - mapped[0] == 1024 && resident[1] > resident[0]);
    FAILS(open("/proc/self/maps", O_WRONLY), EACCES);
}

static void machine(void) {
    struct utsname names;
    struct sysinfo sizes;
    long processors = sysconf(_SC_NPROCESSORS_ONLN), random[2];
    CHECK(uname(&names) == 0 && holds("/proc/sys/kernel/osrelease", "%s\n", names.release));
    CHECK(sysinfo(&sizes) == 0 && holds("/proc/meminfo", " %lu kB\nMemFree:", sizes.totalram * sizes.mem_unit / 1024));
    IS(count_of("/sys/devices/system/cpu/cpu[0-9]*/topology/core_id"), processors);
    CHECK(holds("/proc/cpuinfo", "processor\t: 0\n") && holds("/proc/stat", "\ncpu0 ") && getloadavg((double[3]){0}, 3) == 3);
    CHECK(getauxval(AT_PAGESZ) == PAGE && getauxval(AT_UID) == getuid() && getauxval(AT_RANDOM));
    CHECK(getrandom(random, 8, 0) == 8 && read(open("/dev/urandom", O_RDONLY), random + 1, 8) == 8 && random[0] != random[1]);
    FAILS(getrandom(random, 8, 0x80), EINVAL);
    char name[32];
    sprintf(name, "/check-%lx", random[0]);
    sem_t *semaphore = sem_open(name, O_CREAT | O_EXCL, 0600, 1);
    CHECK(sem_open(name, 0) == semaphore && sem_unlink(name) == 0 && sem_trywait(semaphore) == 0);
#ifdef __riscv
    CHECK(strcmp(names.machine, "riscv64") == 0 && holds("/proc/cpuinfo", "rv64imafdcbv_"));
    CHECK(getauxval(AT_HWCAP) >> ('v' - 'a') & 1);
    CHECK(holds("/sys/devices/system/cpu/online", "0-%ld\n", processors - 1) && holds("/etc/hosts", "127.0.0.1 localhost"));
    CHECK(holds("/etc/passwd", ":%d:%d:", getuid(), getgid()));
    FAILS(mkdir("/proc/new", 0700), EROFS);
#endif
}

int main(int count, char **arguments) {
    (void)count, process(arguments[0]), machine();
    return verdict();
}
