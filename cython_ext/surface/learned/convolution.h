/* One row of a convolution, compiled for each width of vector. It is in C because the number of sums that fit in
   registers must be fixed for each processor, and because it alone may fuse its multiplications and additions. */

#include <stddef.h>

#define CHANNEL_GROUP 16 /* the outputs are a multiple of this */
#define MOST_CELLS 8     /* that are read at a time, even beyond the end of a row */

typedef struct {
    const float *filters, *bias; /* filters are [side][side * inputs][outputs] */
    ptrdiff_t side, inputs, outputs; /* the side is also the stride */
    ptrdiff_t row_size, columns; /* the floats in a row of the input; the cells in a row of the output */
    int rectifies, adds; /* only Winograd's tiles rectify */
} Layer;

#ifdef __clang__
#define FUSED
#define FUSE _Pragma("clang fp contract(fast)")
#else
#define FUSED __attribute__((optimize("fp-contract=fast")))
#define FUSE
#endif
#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)

/* Keeps the sums of CELLS cells by VECTORS vectors of LANES outputs in registers. */
#define DEFINE_ROW(NAME, TARGET, LANES, VECTORS, CELLS)                                                               \
    TARGET FUSED static void NAME(const Layer *layer, const float *x, float *out) {                                   \
        FUSE                                                                                                          \
        typedef float Vector __attribute__((vector_size(4 * LANES), aligned(4), may_alias));                          \
        const ptrdiff_t span = layer->side * layer->inputs;                                                           \
        const ptrdiff_t outputs = layer->outputs;                                                                     \
        for (ptrdiff_t column = 0; column < layer->columns; column += CELLS)                                          \
            for (ptrdiff_t first = 0; first < outputs; first += LANES * VECTORS) {                                    \
                Vector sums[CELLS][VECTORS];                                                                          \
                const float *filter = layer->filters + first;                                                         \
                EACH(c, CELLS) EACH(v, VECTORS) sums[c][v] = ((const Vector *)(layer->bias + first))[v];              \
                for (ptrdiff_t down = 0; down < layer->side; down++) {                                                \
                    const float *patch = x + down * layer->row_size + column * span;                                  \
                    for (ptrdiff_t k = 0; k < span; k++, filter += outputs)                                           \
                        EACH(c, CELLS) EACH(v, VECTORS)                                                               \
                            sums[c][v] += patch[c * span + k] * ((const Vector *)filter)[v];                          \
                }                                                                                                     \
                EACH(c, CELLS) if (column + c < layer->columns) {                                                     \
                    Vector *cell = (Vector *)(out + (column + c) * outputs + first);                                  \
                    EACH(v, VECTORS) {                                                                                \
                        Vector sum = sums[c][v];                                                                      \
                        if (layer->adds) cell[v] += sum; else cell[v] = sum;                                          \
                    }                                                                                                 \
                }                                                                                                     \
            }                                                                                                         \
    }

DEFINE_ROW(row_by_4, , 4, 4, 3)
#ifdef __x86_64__
DEFINE_ROW(row_by_8, __attribute__((target("avx2,fma"))), 8, 2, 6)
DEFINE_ROW(row_by_16_once, __attribute__((target("avx512f"))), 16, 1, 8)
DEFINE_ROW(row_by_16_twice, __attribute__((target("avx512f"))), 16, 2, 8)
DEFINE_ROW(row_by_16_thrice, __attribute__((target("avx512f"))), 16, 3, 8)
#endif

static int widest_lanes(void) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) return 16;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 8;
#endif
    return 4;
}

static void convolve_row(const Layer *layer, int lanes, const float *x, float *out) {
    void (*row)(const Layer *, const float *, float *) = row_by_4;
#ifdef __x86_64__
    if (lanes == 8) row = row_by_8;
    if (lanes == 16)
        row = layer->outputs == 48 ? row_by_16_thrice : layer->outputs == 32 ? row_by_16_twice : row_by_16_once;
#endif
    row(layer, x, out);
}
