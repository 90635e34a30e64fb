/* Making the rows of a dense backup. levels.py says what rows, blocks and references are. */
#include <stdint.h>
#include <stddef.h>

/* The loader picks the clone that suits the processor, so one binary runs anywhere. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define DISPATCHED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define DISPATCHED
#endif
#define INLINE static inline __attribute__((always_inline))

enum { LANES = 4, TERMS = 4, SHORTEST_ALIAS = 128, TILE = 512 };
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define LANES_AT(address) (*(Lanes *)(address))

typedef struct {
    const int64_t *starts, *indices;
    const double *weights;
    const int64_t *references;
    const int32_t *leaves;
    int64_t width, length;
    int64_t parts; /* blocks in a row of the level before */
    int shift;     /* its logarithm, or -1 if that is not whole */
    /* The last `slots` rows that were made, a power of two. `born` numbers them from 1. */
    double *ring;
    int64_t *born, slots, made;
    int64_t spare; /* a row that is handed out outlives this many new ones */
} Level;

typedef struct {
    const double **pieces;
    Level *levels; /* the last is the tail, which has no rows */
    int depth;
    const double *full; /* the tail's distributions with their zeros, or NULL */
    int64_t outcomes;   /* of each of them if all have the same number, or 0 */
} Rows;

DISPATCHED static const double *row(Rows *rows, int depth, int64_t number);

/* Valid until the next block of this depth, or of a greater one, is asked for. */
INLINE const double *block(Rows *rows, int depth, int64_t reference) {
    const Level *level = rows->levels + depth;
    int64_t whole = level->shift >= 0 ? reference >> level->shift : reference / level->parts;
    const double *start = depth ? row(rows, depth - 1, whole) : rows->pieces[whole];
    return start + (reference - whole * level->parts) * level->length;
}

INLINE void weigh(double *out, int64_t length, const double **in, const double *weights,
                  const int terms, const int adding) {
    const double *from[TERMS];
    double by[TERMS];
    int64_t i = 0;
    _Pragma("GCC unroll 4") for (int k = 0; k < terms; k++) from[k] = in[k], by[k] = weights[k];
    for (; i + LANES <= length; i += LANES) {
        Lanes sum = by[0] * LANES_AT(from[0] + i);
        _Pragma("GCC unroll 4") for (int k = 1; k < terms; k++) sum += by[k] * LANES_AT(from[k] + i);
        if (adding) sum += LANES_AT(out + i);
        LANES_AT(out + i) = sum;
    }
    for (; i < length; i++) {
        double sum = by[0] * from[0][i];
        _Pragma("GCC unroll 4") for (int k = 1; k < terms; k++) sum += by[k] * from[k][i];
        out[i] = adding ? out[i] + sum : sum;
    }
}

/* Columns `first` to `first + length` of a row. */
INLINE void mix(Rows *rows, int depth, int64_t number, int64_t first, int64_t length, double *out) {
    const Level *level = rows->levels + depth;
    const int64_t *references = level->references + number * level->width;
    int64_t start = level->starts[level->leaves[number]];
    int64_t count = level->starts[level->leaves[number] + 1] - start;
    const int64_t *indices = level->indices + start;
    int is_wide = level->width > 1;
    const double *base = depth && !is_wide ? block(rows, depth, *references) : NULL;
    int most = is_wide ? 1 : TERMS;
    for (int64_t done = 0; done < count; done += most) {
        const double *in[TERMS], *weights = level->weights + start + done;
        int terms = count - done < most ? count - done : most;
        for (int k = 0; k < terms; k++) {
            int64_t index = indices[done + k];
            int64_t reference = is_wide ? references[done] : *references + index;
            in[k] = first + (base ? base + index * level->length : block(rows, depth, reference));
        }
#define WEIGH(n) (done ? weigh(out, length, in, weights, n, 1) : weigh(out, length, in, weights, n, 0))
        terms == 4 ? WEIGH(4) : terms == 2 ? WEIGH(2) : terms == 1 ? WEIGH(1) : WEIGH(3);
    }
}

DISPATCHED static const double *row(Rows *rows, int depth, int64_t number) {
    Level *level = rows->levels + depth;
    int64_t born = level->born[number];
    if (born && level->made - born < level->slots - level->spare)
        return level->ring + (born & (level->slots - 1)) * level->length;
    const int64_t *span = level->starts + level->leaves[number];
    int is_copy = level->width == 1 && span[1] - span[0] == 1;
    if (is_copy && level->length >= SHORTEST_ALIAS && !level->spare)
        return block(rows, depth, level->references[number] + level->indices[*span]);
    level->born[number] = ++level->made;
    double *out = level->ring + (level->made & (level->slots - 1)) * level->length;
    mix(rows, depth, number, 0, level->length, out);
    return out;
}

/* Rows `start` to `stop` of the last level. Mixes of pieces go tile by tile, to read them once. */
DISPATCHED static void fill(Rows *rows, int64_t start, int64_t stop, double *table) {
    int depth = rows->depth - 1;
    int64_t length = rows->levels[depth].length, tile = depth ? length : TILE;
    for (int64_t first = 0; first < length; first += tile)
        for (int64_t number = start; number < stop; number++)
            mix(rows, depth, number, first, length - first < tile ? length - first : tile,
                table + number * length + first);
}
