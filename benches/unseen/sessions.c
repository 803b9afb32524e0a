/* Sessions with a lock each. A write replaces a session's text by a newly allocated one. */
#include "gutenberg.h"

typedef struct {
    pthread_mutex_t lock;
    char *text;
} session;

static session *sessions;

static char *text_of(uint64_t key, uint64_t visit) {
    char *text = malloc(64);
    snprintf(text, 64, "%lu visited at %lu", (unsigned long)key, (unsigned long)visit);
    return text;
}

static void handle(const gutenberg_request *request) {
    const gutenberg_op *op = &request->ops[0];
    session *own = &sessions[op->key];
    char *fresh = op->kind == GUTENBERG_WRITE ? text_of(op->key, request->id) : NULL;
    pthread_mutex_lock(&own->lock);
    char *old = own->text;
    if (strtoul(old, NULL, 10) != op->key) abort();
    if (fresh) own->text = fresh;
    pthread_mutex_unlock(&own->lock);
    if (fresh) free(old);
}

int main(void) {
    sessions = malloc(gutenberg_keys() * sizeof *sessions);
    for (uint64_t key = 0; key < gutenberg_keys(); key++)
        sessions[key] = (session){PTHREAD_MUTEX_INITIALIZER, text_of(key, 0)};
    gutenberg_serve(handle);
}
