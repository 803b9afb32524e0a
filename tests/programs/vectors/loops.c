/* Plain loops for a compiler to vectorise. Each prints a hash of its results, which is the same on any
 * host as long as the compiler fuses no multiplication with an addition. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>

enum { COUNT = 1531 };

static uint64_t state = 1;

static uint64_t draw(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state ^ state >> 29;
}

static uint64_t hash_of(uint64_t hash, const void *data, size_t bytes) {
    for (size_t i = 0; i < bytes; i++) hash = (hash ^ ((const uint8_t *)data)[i]) * 0x100000001b3;
    return hash;
}

/* A function that runs the statement on elements of type T, at several lengths and alignments. `a` and `b`
 * are its inputs, `at` has indexes, and `out` and `sum`, of type R, are its results. */
#define LOOP(name, T, R, element, statement)                                                                           \
    __attribute__((noinline)) static R name##_##T(R *restrict out, const T *a, const T *b, const uint16_t *at,         \
                                                  size_t count) {                                                      \
        R sum = 0;                                                                                                     \
        (void)out, (void)a, (void)b, (void)at;                                                                         \
        for (size_t i = 0; i < count; i++) { statement; }                                                              \
        return sum;                                                                                                    \
    }                                                                                                                  \
    __attribute__((constructor)) static void run_##name##_##T(void) {                                                  \
        static T inputs[4 * COUNT];                                                                                    \
        static R out[4 * COUNT];                                                                                       \
        static uint16_t at[COUNT];                                                                                     \
        uint64_t hash = 0;                                                                                             \
        for (size_t i = 0; i < 4 * COUNT; i++) inputs[i] = (T)(element);                                               \
        for (size_t i = 0; i < COUNT; i++) at[i] = (uint16_t)(draw() % COUNT);                                         \
        for (volatile size_t count = COUNT; count > 0; count /= 5) {                                                   \
            R sum = name##_##T(out + count % 7, inputs + count % 3, inputs + COUNT + 5, at, count);                    \
            hash = hash_of(hash_of(hash, out, (3 * count + 7) * sizeof(R)), &sum, sizeof sum);                         \
        }                                                                                                              \
        printf("%s %s %016llx\n", #name, #T, (unsigned long long)hash);                                                \
    }

#define ANY_NUMBER(T, element)                                                                                         \
    LOOP(choose, T, T, element, out[i] = a[i] < b[i] ? a[i] : b[i + 1])                                                \
    LOOP(store_some, T, T, element, if (a[i] > b[i]) out[i] = b[i])                                                    \
    LOOP(reverse, T, T, element, out[i] = a[count - i])                                                                \
    LOOP(gather, T, T, element, out[i] = a[at[i]])                                                                     \
    LOOP(scatter, T, T, element, out[at[i]] = a[i])                                                                    \
    LOOP(split, T, T, element, out[i] = a[3 * i] > a[3 * i + 1] ? a[3 * i + 2] : b[2 * i])                             \
    LOOP(interleave, T, T, element, out[2 * i] = a[i]; out[2 * i + 1] = b[i])                                          \
    LOOP(delay, T, T, element, out[i] = sum; sum = a[i])                                                               \
    LOOP(count_less, T, uint32_t, element, sum += a[i] < b[i])

/* Signed results would overflow, so those of type U have no sign. */
#define BITS(T) (8 * sizeof(T))
#define INTEGERS(T, U)                                                                                                 \
    ANY_NUMBER(T, draw())                                                                                              \
    LOOP(multiply_add, T, U, draw(), out[i] += 1u * (U)a[i] * (U)b[i] - (U)i)                                          \
    LOOP(divide, T, T, draw(), T by = (b[i] & 62) + 1; out[i] = a[i] / by + a[i + 1] % by / 64)                        \
    LOOP(divide_by_constant, T, T, draw(), out[i] = a[i] / 7)                                                          \
    LOOP(shift, T, U, draw(), out[i] = (U)(a[i] >> (b[i] & 7)) ^ (U)((U)b[i] << 3 & ~(U)a[i]))                         \
    LOOP(rotate, T, U, draw(), out[i] = (U)((U)a[i] << 3 | (U)a[i] >> (BITS(T) - 3)))                                  \
    LOOP(count_bits, T, U, draw(), out[i] = __builtin_popcountll((U)a[i]) + __builtin_clzll((U)b[i] | 1u))             \
    LOOP(swap_bytes, T, U, draw(), out[i] = __builtin_bswap64((U)a[i]) >> (64 - BITS(T)))                              \
    LOOP(saturate, T, U, draw(), out[i] = (U)a[i] > (U)b[i] ? (U)a[i] - (U)b[i] : 0)                                   \
    LOOP(average, T, T, draw() >> 2, out[i] = ((int64_t)a[i] + (int64_t)b[i] + 1) >> 1)                                \
    LOOP(dot, T, uint64_t, draw(), sum += (uint64_t)a[i] * (uint64_t)b[i])                                             \
    LOOP(greatest, T, T, draw(), sum = a[i] > sum ? a[i] : sum)                                                        \
    LOOP(clamp, T, uint8_t, draw() % 700 - 200, out[i] = a[i] < 1 ? 0 : a[i] > 100 ? 100 : a[i])                       \
    LOOP(to_float, T, float, draw(), out[i] = (float)a[i])                                                             \
    LOOP(to_double, T, double, draw(), out[i] = (double)a[i])

#define FRACTION ((int32_t)draw() / 1048573.0)
#define FLOATS(T, f)                                                                                                   \
    ANY_NUMBER(T, FRACTION)                                                                                            \
    LOOP(distance, T, T, FRACTION, sum += (a[i] - b[i]) * (a[i] - b[i]))                                               \
    LOOP(fused, T, T, FRACTION, out[i] = fma##f(a[i], b[i], out[i]) - fma##f(-a[i], b[i + 1], a[i + 1]))               \
    LOOP(root, T, T, FRACTION, out[i] = copysign##f(sqrt##f(fabs##f(a[i])), b[i]) / b[i + 1])                          \
    LOOP(whole, T, T, FRACTION, out[i] = floor##f(a[i]) + round##f(b[i]) * fmin##f(rint##f(a[i]), b[i]))               \
    LOOP(vanish, T, float, FRACTION, out[i] = a[i] * (T)1e-22 * (b[i] * (T)1e-24))                                     \
    LOOP(widen, T, double, FRACTION, out[i] += (double)a[i] * b[i])                                                    \
    LOOP(to_short, T, int16_t, FRACTION, out[i] = (int16_t)a[i])                                                       \
    LOOP(to_long, T, int64_t, FRACTION, out[i] = (int64_t)(a[i] * b[i]))                                               \
    LOOP(through_half, T, T, FRACTION, out[i] = (_Float16)(float)a[i])

INTEGERS(int8_t, uint8_t)
INTEGERS(uint8_t, uint8_t)
INTEGERS(int16_t, uint16_t)
INTEGERS(uint16_t, uint16_t)
INTEGERS(int32_t, uint32_t)
INTEGERS(uint32_t, uint32_t)
INTEGERS(int64_t, uint64_t)
INTEGERS(uint64_t, uint64_t)
FLOATS(float, f)
FLOATS(double, )

int main(void) { return 0; }
