/* A small service that marks its requests, to be captured with Valgrind (see docs/your-service.md). */
#include <pthread.h>
#include <sched.h>
#include <valgrind/valgrind.h>

enum { THREADS = 2, REQUESTS = 10, COUNTERS = 100 };

static volatile long counters[COUNTERS];

static void *serve(void *unused) {
    for (int request = 0; request < REQUESTS; request++) {
        VALGRIND_PRINTF("REQ_BEGIN\n");
        for (int index = 0; index < COUNTERS; index++) {
            counters[index] = counters[index] + 1;
            if (index == COUNTERS / 2) {
                sched_yield();
            }
        }
        VALGRIND_PRINTF("REQ_END\n");
    }
    return unused;
}

int main(void) {
    pthread_t threads[THREADS];
    for (int index = 0; index < THREADS; index++) {
        pthread_create(&threads[index], NULL, serve, NULL);
    }
    for (int index = 0; index < THREADS; index++) {
        pthread_join(threads[index], NULL);
    }
    return 0;
}
