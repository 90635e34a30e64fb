/* The end of a dense backup: expectations over the tail, and their maximum. */
#include <math.h>

#include "rows.h"

typedef int64_t Flags __attribute__((vector_size(8 * LANES)));
#define WHERE(flags, a, b) (((flags) & (Flags)(a)) | (~(flags) & (Flags)(b)))

typedef struct {
    const int32_t *head, *tail, *cost; /* by case */
    const int64_t *references, *groups;
    const int32_t *leaves;
    const double *costs;
    int64_t group_count, actions;
    double discount, absolute_margin, relative_margin;
    const double **blocks; /* scratch, for each action */
    double *gains;
} Cases;

/* Four partial sums. A last vector that would overrun steps back, over weights of 0. */
INLINE void full_dot(Lanes *sum, const Rows *rows, int64_t leaf, const double *values,
                     const int64_t length) {
    const int64_t last = (length - 1) / LANES * LANES;
    const double *weights = rows->full + leaf * (last + LANES);
    *sum = LANES_AT(weights + last) * LANES_AT(values + length - LANES);
    for (int64_t i = 0; i < last; i += LANES) *sum += LANES_AT(weights + i) * LANES_AT(values + i);
}

/* `length` is the tail's if it is full, and otherwise 0. Constants let the loops unroll. */
INLINE double dot(const Rows *rows, int64_t leaf, const double *values, const int64_t length,
                  const int64_t outcomes) {
    if (length) {
        Lanes sum;
        full_dot(&sum, rows, leaf, values, length);
        return (sum[0] + sum[1]) + (sum[2] + sum[3]);
    }
    const Level *tail = rows->levels + rows->depth;
    int64_t start = outcomes ? leaf * outcomes : tail->starts[leaf];
    int64_t count = outcomes ? outcomes : tail->starts[leaf + 1] - start;
    double sum = tail->weights[start] * values[tail->indices[start]];
    for (int64_t k = 1; k < count; k++)
        sum += tail->weights[start + k] * values[tail->indices[start + k]];
    return sum;
}

INLINE void four_dots(Lanes *out, const Rows *rows, const int32_t *leaves, const double **blocks,
                      const int64_t length, const int64_t outcomes) {
#define DOT(k) dot(rows, leaves[k], blocks[k], 0, outcomes)
    if (!length) {
        *out = (Lanes){DOT(0), DOT(1), DOT(2), DOT(3)};
        return;
    }
    Lanes a, b, c, d;
    full_dot(&a, rows, leaves[0], blocks[0], length);
    full_dot(&b, rows, leaves[1], blocks[1], length);
    full_dot(&c, rows, leaves[2], blocks[2], length);
    full_dot(&d, rows, leaves[3], blocks[3], length);
    Lanes ab = (Lanes){a[0], b[0], a[2], b[2]} + (Lanes){a[1], b[1], a[3], b[3]};
    Lanes cd = (Lanes){c[0], d[0], c[2], d[2]} + (Lanes){c[1], d[1], c[3], d[3]};
    *out = (Lanes){ab[0], ab[1], cd[0], cd[1]} + (Lanes){ab[2], ab[3], cd[2], cd[3]};
}

DISPATCHED static void expect(Rows *rows, const int64_t *references, const int32_t *leaves,
                              int64_t count, double *out) {
    int64_t length = rows->full ? rows->levels[rows->depth].length : 0;
    for (int64_t i = 0; i < count; i++)
        out[i] = dot(rows, leaves[i], block(rows, rows->depth, references[i]), length, 0);
}

/* The first action whose gain is within the margin of `top`. */
INLINE int64_t first_tie(const Cases *cases, double top) {
    double margin = cases->relative_margin * fabs(top);
    double enough = top - (margin > cases->absolute_margin ? margin : cases->absolute_margin);
    int64_t a = cases->actions, first = a - 1;
    while (a % LANES) a--, first = cases->gains[a] >= enough ? a : first;
    Flags firsts = {first, first, first, first}, numbers = (Flags){0, 1, 2, 3} + a;
    while (a) {
        a -= LANES, numbers -= (int64_t)LANES;
        Flags ties = LANES_AT(cases->gains + a) >= enough;
        firsts = WHERE(ties, numbers, firsts);
    }
    for (int k = 0; k < LANES; k++) first = firsts[k] < first ? firsts[k] : first;
    return first;
}

INLINE void maximise_with(Rows *rows, const Cases *given, int64_t start, int64_t stop,
                          double *best, int32_t *choices, const int64_t length,
                          const int64_t outcomes) {
    const Cases cases = *given;
    for (int64_t at = start, head = -1; at < stop; at++) {
        if (cases.head[at] != head) {
            head = cases.head[at];
            const int64_t *references = cases.references + head * cases.group_count;
            for (int64_t a = 0; a < cases.actions; a++)
                cases.blocks[a] = block(rows, rows->depth, references[cases.groups[a]]);
        }
        const int32_t *leaves = cases.leaves + cases.tail[at] * cases.actions;
        const double *costs = cases.costs + cases.cost[at] * cases.actions;
        Lanes tops = {-INFINITY, -INFINITY, -INFINITY, -INFINITY}, gains;
        int64_t a = 0;
        for (; a + LANES <= cases.actions; a += LANES) {
            four_dots(&gains, rows, leaves + a, cases.blocks + a, length, outcomes);
            LANES_AT(cases.gains + a) = gains = cases.discount * gains - LANES_AT(costs + a);
            tops = (Lanes)WHERE(gains > tops, gains, tops);
        }
        double top = tops[0];
        for (int k = 1; k < LANES; k++) top = tops[k] > top ? tops[k] : top;
        for (; a < cases.actions; a++) {
            double expected = dot(rows, leaves[a], cases.blocks[a], length, outcomes);
            double gain = cases.gains[a] = cases.discount * expected - costs[a];
            top = gain > top ? gain : top;
        }
        best[at] = top, choices[at] = first_tie(&cases, top);
    }
}

DISPATCHED static void maximise(Rows *rows, const Cases *cases, int64_t start, int64_t stop,
                                double *best, int32_t *choices) {
#define WITH(length, outcomes) maximise_with(rows, cases, start, stop, best, choices, length, outcomes)
    int64_t length = rows->levels[rows->depth].length, outcomes = rows->outcomes;
    if (rows->full)
        length == 16 ? WITH(16, 0) : WITH(length, 0);
    else
        outcomes == 1 ? WITH(0, 1) : outcomes == 2 ? WITH(0, 2) : WITH(0, outcomes);
}
