/* A service of TailBench's shape that works outside its requests.
 *
 *     lingering SPINS ROUNDS REQUESTS
 *
 * A thread from its loading spins so many times, it works for so many rounds after each response, and it
 * leaves its loop after so many requests. It aborts if a request's buffer holds more than the request.
 */
#define GUTENBERG_TAILBENCH
#include "gutenberg.h"

static void *work(void *rounds) {
    for (volatile uintptr_t round = 0; round < (uintptr_t)rounds; round++) {}
    return NULL;
}

void tBenchClientInit(void) {}

size_t tBenchClientGenReq(void *data) {
    static unsigned count;
    size_t bytes = count++ % 2 ? 2 : 8;
    if (strlen(data) > 0) abort();
    memset(data, 'x', bytes);
    return bytes;
}

int main(int argc, char **argv) {
    pthread_t thread;
    if (argc != 4) return 2;
    tBenchServerInit(1);
    pthread_create(&thread, NULL, work, (void *)strtoul(argv[1], NULL, 10));
    for (unsigned long left = strtoul(argv[3], NULL, 10); left > 0; left--) {
        void *text;
        size_t bytes = tBenchRecvReq(&text);
        if (strlen(text) != bytes) abort();
        tBenchSendResp(text, bytes);
        work((void *)strtoul(argv[2], NULL, 10));
    }
    tBenchServerFinish();
    return 0;
}
