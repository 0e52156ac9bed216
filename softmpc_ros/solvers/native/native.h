/* What all the C shares. Python reads the structs from the headers, fills them by field name and
 * owns every array: nothing here allocates. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <string.h>

#define EXPORT __attribute__((visibility("default")))

/* A matrix by rows, as SciPy's CSR. */
typedef struct {
    int height;
    const int *start, *column;
    double *value;
} Sparse;

typedef struct {
    int operation, result, a, b, c, d;
    double p, q;
} Instruction;

/* A CasADi function as a list of instructions, to be evaluated at `count` points. See tape.py. */
typedef struct {
    int length, count, lanes;
    const Instruction *code;
    const int *places;
    double *work;
} Tape;

/* A program in its own terms, and what the last `measure` found. */
typedef struct {
    int size, parameters;
    Sparse residuals, rows, definitions, balls;
    Tape links;
    const int *defined;
    const double *scale, *lower, *upper;
    double *defects;
    double tolerance, candidate_cost, cost, violation;
} Verifier;

EXPORT void run_tape(const Tape *tape, const double *const *inputs, double *const *outputs);
EXPORT double cost_of(const Verifier *v, const double *z);
EXPORT void measure(Verifier *v, const double *z);

/* Loops are too short for a compiler's own vectoriser, so they take four numbers at a time. The
 * width is the same on every processor, and so is the order of each sum. */
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
#define FOUR(pointer) (*(Four *)(pointer))

/* Unlike fmax, this is one instruction. It passes over a NaN in `b`. */
static inline double larger(double a, double b) { return b > a ? b : a; }

static inline double row_times(const Sparse *m, int i, const double *v)
{
    const int *column = m->column, end = m->start[i + 1];
    double even = 0, odd = 0;
    int k = m->start[i];
    for (; k + 1 < end; k += 2)
        even += m->value[k] * v[column[k]], odd += m->value[k + 1] * v[column[k + 1]];
    return k < end ? even + odd + m->value[k] * v[column[k]] : even + odd;
}
