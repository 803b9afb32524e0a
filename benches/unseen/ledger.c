/* Accounts behind one mutex, as in a service that was written for one thread. */
#include "gutenberg.h"

typedef struct {
    _Alignas(64) uint64_t balance, history;
} account;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static account *accounts;
static uint64_t deposits;

static void handle(const gutenberg_request *request) {
    pthread_mutex_lock(&lock);
    for (uint32_t i = 0; i < request->op_count; i++) {
        account *own = &accounts[request->ops[i].key];
        uint64_t digest = own->history ^ request->seed;
        for (int round = 0; round < 16; round++) digest = (digest ^ digest >> 29) * 0x9e3779b97f4a7c15;
        if (request->ops[i].kind == GUTENBERG_WRITE || digest == 0) {
            own->history = digest;
            own->balance++;
            deposits++;
        }
    }
    pthread_mutex_unlock(&lock);
}

int main(void) {
    accounts = aligned_alloc(sizeof *accounts, gutenberg_keys() * sizeof *accounts);
    for (uint64_t key = 0; key < gutenberg_keys(); key++) accounts[key] = (account){0, key + 1};
    gutenberg_serve(handle);
    for (uint64_t key = 0; key < gutenberg_keys(); key++) deposits -= accounts[key].balance;
    return deposits != 0;
}
