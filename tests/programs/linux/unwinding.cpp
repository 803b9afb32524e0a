// Exceptions and cancellations that pass through a signal's frame, and libraries that come and go.
#include "check.h"

#include <dlfcn.h>
#include <sys/auxv.h>

static volatile int destroyed, waiter;

struct Counted {
    ~Counted() { destroyed = destroyed + 1; }
};

static void throw_number(int number, siginfo_t *, void *) { throw number; }

[[gnu::noinline]] static void store_to_nothing() {
    Counted counted;
    *unmapped = 1;
}

static void *read_for_ever(void *file) {
    Counted counted;
    char byte;
    waiter = gettid();
    return (void *)read((long)file, &byte, 1);
}

static void *wait_for_ever(void *) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    Counted counted;
    waiter = gettid();
    for (pthread_mutex_lock(&mutex);;) pthread_cond_wait(&never, &mutex);
}

// A function with a destructor to run cannot be left at just any instruction.
[[gnu::noinline]] static void spin() {
    int own = gettid();
    for (pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr);;) waiter = own;
}

static void *spin_for_ever(void *) {
    Counted counted;
    spin();
    return nullptr;
}

static void *load_and_unload(void *) {
    void *library = dlopen("libresolv.so.2", RTLD_NOW);
    auto number_at = (unsigned (*)(const char *))dlsym(library, "ns_get16");
    CHECK(number_at && number_at("\1\2") == 0x102 && dlclose(library) == 0);
    return nullptr;
}

int main() {
    handle(SIGSEGV, throw_number, SA_NODEFER);
    int caught = 0, ends[2];
    try {
        store_to_nothing();
    } catch (int number) {
        caught = number;
    }
    CHECK(caught == SIGSEGV && destroyed == 1 && pipe(ends) == 0);

    for (auto work : (void *(*[])(void *)){read_for_ever, wait_for_ever, spin_for_ever}) {
        waiter = 0, destroyed = 0;
        pthread_t thread = start(work, ends[0]);
        while (!waiter) usleep(100);
        if (work != spin_for_ever) await_sleep(&waiter);
        CHECK(pthread_cancel(thread) == 0 && join(thread) == (long)PTHREAD_CANCELED && destroyed == 1);
    }

    // Only a dynamically linked program has a loader.
    if (getauxval(AT_BASE)) {
        load_and_unload(nullptr), together(load_and_unload, 2);
        CHECK(!dlopen("libresolv.so.2", RTLD_NOW | RTLD_NOLOAD) && !dlopen("libmissing.so", RTLD_NOW));
    }
    return verdict();
}
