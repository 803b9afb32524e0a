/* A service that exists to be checked. Its threads share memory in every way that C allows, and any
 * lost, torn or misplaced write breaks a sum that main() checks at the end.
 */
#include "gutenberg.h"

enum { FIRST_BALANCE = 1000, LANES = 64, TALLIES = 8 };

/* Whoever takes a note from an account frees it, so blocks pass from thread to thread. */
typedef struct note {
    uint64_t words, stamp[];
} note;

typedef struct account {
    pthread_mutex_t lock;
    int64_t balance;
    note *note;
} account;

/* A byte is guarded by the lock with its number, so its neighbours are written meanwhile. */
static struct {
    pthread_mutex_t lock;
    uint64_t count;
} lanes[LANES];
static volatile uint8_t bytes[LANES];
static volatile uint16_t halves[LANES];

/* Two of these share a word. */
static uint32_t tallies[TALLIES];
static uint64_t operations, highest_id, requests;
static account *accounts;
static uint64_t account_count;

static note *write_note(uint64_t seed) {
    uint64_t words = 1 + seed % 24;
    note *it = malloc(sizeof *it + words * sizeof it->stamp[0]);
    if (!it) abort();
    it->words = words;
    for (uint64_t position = 0; position < words; position++) it->stamp[position] = seed + position;
    return it;
}

static int is_whole(const note *it) {
    for (uint64_t position = 0; position < it->words; position++)
        if (it->stamp[position] != it->stamp[0] + position) return 0;
    return it->words == 1 + it->stamp[0] % 24;
}

__attribute__((noinline)) static void transfer(account *from, account *to, uint64_t seed) {
    note *fresh = write_note(seed), *old;
    pthread_mutex_lock(&(from < to ? from : to)->lock);
    pthread_mutex_lock(&(from < to ? to : from)->lock);
    from->balance -= (int64_t)(seed % 100);
    to->balance += (int64_t)(seed % 100);
    old = to->note;
    to->note = fresh;
    pthread_mutex_unlock(&from->lock);
    pthread_mutex_unlock(&to->lock);
    if (!is_whole(old)) abort();
    free(old);
}

__attribute__((noinline)) static void inspect(account *it) {
    pthread_mutex_lock(&it->lock);
    if (!is_whole(it->note)) abort();
    pthread_mutex_unlock(&it->lock);
}

static int is_in_step(uint64_t lane) {
    return bytes[lane] == (uint8_t)lanes[lane].count && halves[lane] == (uint16_t)(lanes[lane].count * 257);
}

__attribute__((noinline)) static void count_in(uint64_t lane) {
    pthread_mutex_lock(&lanes[lane].lock);
    if (!is_in_step(lane)) abort();
    lanes[lane].count++;
    bytes[lane]++;
    halves[lane] += 257;
    pthread_mutex_unlock(&lanes[lane].lock);
}

static void handle(const gutenberg_request *request) {
    uint64_t seed = request->seed, highest = __atomic_load_n(&highest_id, __ATOMIC_RELAXED);
    for (const gutenberg_op *op = request->ops; op < request->ops + request->op_count; op++) {
        account *own = &accounts[op->key % account_count];
        seed = seed * 6364136223846793005u + 1442695040888963407u;
        account *other = &accounts[(seed >> 32) % account_count];
        if (op->kind == GUTENBERG_READ || own == other) inspect(own);
        else transfer(own, other, seed >> 16);
        count_in((seed >> 40) % LANES);
        __atomic_fetch_add(&tallies[(seed >> 50) % TALLIES], 1, __ATOMIC_RELAXED);
    }
    while (highest < request->id &&
           !__atomic_compare_exchange_n(&highest_id, &highest, request->id, 1, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
    __atomic_fetch_add(&operations, request->op_count, __ATOMIC_RELAXED);
    __atomic_fetch_add(&requests, 1, __ATOMIC_RELAXED);
}

static int check(int holds, const char *what) {
    if (!holds) fprintf(stderr, "%s\n", what);
    return !holds;
}

int main(void) {
    int64_t money = 0;
    uint64_t counted = 0, tallied = 0, faults = 0;
    account_count = gutenberg_keys();
    if (!(accounts = calloc(account_count, sizeof *accounts))) abort();
    gutenberg_name(accounts, account_count * sizeof *accounts, "accounts");
    for (uint64_t key = 0; key < account_count; key++) {
        pthread_mutex_init(&accounts[key].lock, NULL);
        accounts[key].balance = FIRST_BALANCE;
        accounts[key].note = write_note(key);
        gutenberg_anchor(key, &accounts[key]);
    }
    for (uint64_t lane = 0; lane < LANES; lane++) pthread_mutex_init(&lanes[lane].lock, NULL);

    gutenberg_serve(handle);

    for (uint64_t key = 0; key < account_count; key++) {
        money += accounts[key].balance;
        faults += check(is_whole(accounts[key].note), "a note is torn");
    }
    for (uint64_t lane = 0; lane < LANES; lane++) {
        counted += lanes[lane].count;
        faults += check(is_in_step(lane), "a write of one or two bytes was lost");
    }
    for (int position = 0; position < TALLIES; position++) tallied += tallies[position];
    faults += check(money == (int64_t)account_count * FIRST_BALANCE, "money was made or lost");
    faults += check(counted == operations, "a write under a lock was lost");
    faults += check(tallied == operations, "an atomic addition was lost");
    faults += check(requests <= highest_id + 1, "a compare-and-swap was lost");
    return faults > 0;
}
