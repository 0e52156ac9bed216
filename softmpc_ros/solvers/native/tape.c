/* Evaluates the model. Each instruction serves many stages at once, which makes this as fast as
 * generated code, with nothing to compile for a new model. */
#include "native.h"

/* PRODUCTS is p a b + q c d, which does all sums and products. The others are CasADi's. */
enum Operation {
    PRODUCTS, OP_INPUT, OP_OUTPUT, OP_DIV, OP_SQRT, OP_SIN, OP_COS, OP_TAN, OP_ASIN, OP_ACOS,
    OP_ATAN, OP_ATAN2, OP_SINH, OP_COSH, OP_TANH, OP_ASINH, OP_ACOSH, OP_ATANH, OP_EXP, OP_EXPM1,
    OP_LOG, OP_LOG1P, OP_POW, OP_CONSTPOW, OP_HYPOT, OP_ERF, OP_FABS, OP_SIGN, OP_COPYSIGN, OP_FMIN,
    OP_FMAX, OP_FLOOR, OP_CEIL, OP_FMOD, OP_REMAINDER, OP_LT, OP_LE, OP_EQ, OP_NE, OP_NOT, OP_AND,
    OP_OR, OP_IF_ELSE_ZERO
};

#define BY_FOURS for (int l = 0; l < lanes; l += 4) FOUR(result + l) =

#define SINGLY(operation, value)                                                                  \
    case operation:                                                                               \
        for (int l = 0; l < used; l++) {                                                          \
            const double x = a[l], y = b[l];                                                      \
            (void)y, result[l] = value;                                                           \
        }                                                                                         \
        for (int l = used; l < lanes; l++) result[l] = result[0];                                 \
        break

/* result = sin(x + pi phase), for a phase of 0 or 1/2. The library's takes one number at a time. */
static void sines(double *result, const double *x, double phase, int lanes)
{
    /* Adding WHOLE rounds to a whole number. The first two parts of pi have few bits, so their
     * multiples are exact. */
    const double WHOLE = 0x1.8p52, PI[] = {0x1.921fb54p1, 0x1.10b461p-29, 0x1.a62633145c06ep-57};
    for (int l = 0; l < lanes; l += 4) {
        const Four angle = FOUR(x + l), turns = angle * M_1_PI + phase + WHOLE - WHOLE,
                   k = turns - phase;
        const Four odd = turns - 2 * (0.5 * turns + WHOLE - WHOLE);
        const Four rest = angle - k * PI[0] - k * PI[1] - k * PI[2], square = rest * rest;
        Four series = {0}; /* Taylor's, which is exact to rounding within pi / 2 */
        double coefficient = 1 / 51090942171709440000.0; /* of 21! */
#pragma GCC unroll 10
        for (int n = 21; n > 1; coefficient *= -n * (n - 1), n -= 2)
            series = (series + coefficient) * square;
        FOUR(result + l) = (1 - 2 * odd * odd) * (rest + rest * series);
        for (int j = 0; j < 4; j++)
            if (!(fabs(angle[j]) < 1e6)) result[l + j] = phase ? cos(angle[j]) : sin(angle[j]);
    }
}

/* The points from `first` on. Spare lanes repeat the first point. */
static void run_lanes(const Tape *t, int first, const double *const *inputs, double *const *outputs)
{
    const int lanes = t->lanes, used = t->count - first < lanes ? t->count - first : lanes;
    double *const work = t->work;
    for (const Instruction *i = t->code, *end = i + t->length; i < end; i++) {
        const double *a = work + i->a, *b = work + i->b, p = i->p, q = i->q;
        double *result = work + i->result;
        if (i->operation == PRODUCTS) {
            const double *c = work + i->c, *d = work + i->d;
            BY_FOURS p * (FOUR(a + l) * FOUR(b + l)) + q * (FOUR(c + l) * FOUR(d + l));
            continue;
        }
        const int *at = t->places + first;
        switch (i->operation) {
        case OP_INPUT:
            for (int l = 0; l < used; l++) result[l] = inputs[i->c][at[i->d + l]];
            for (int l = used; l < lanes; l++) result[l] = result[0];
            break;
        case OP_OUTPUT:
            for (int l = 0; l < used; l++) outputs[i->c][at[i->d + l]] += p * (a[l] * b[l]);
            break;
        case OP_DIV:
            BY_FOURS FOUR(a + l) / FOUR(b + l);
            break;
        case OP_SQRT:
            BY_FOURS (Four){sqrt(a[l]), sqrt(a[l + 1]), sqrt(a[l + 2]), sqrt(a[l + 3])};
            break;
        case OP_SIN:
        case OP_COS:
            sines(result, a, i->operation == OP_COS ? 0.5 : 0, lanes);
            break;
        SINGLY(OP_TAN, tan(x));
        SINGLY(OP_ASIN, asin(x));
        SINGLY(OP_ACOS, acos(x));
        SINGLY(OP_ATAN, atan(x));
        SINGLY(OP_ATAN2, atan2(x, y));
        SINGLY(OP_SINH, sinh(x));
        SINGLY(OP_COSH, cosh(x));
        SINGLY(OP_TANH, tanh(x));
        SINGLY(OP_ASINH, asinh(x));
        SINGLY(OP_ACOSH, acosh(x));
        SINGLY(OP_ATANH, atanh(x));
        SINGLY(OP_EXP, exp(x));
        SINGLY(OP_EXPM1, expm1(x));
        SINGLY(OP_LOG, log(x));
        SINGLY(OP_LOG1P, log1p(x));
        SINGLY(OP_POW, pow(x, y));
        SINGLY(OP_CONSTPOW, pow(x, y));
        SINGLY(OP_HYPOT, hypot(x, y));
        SINGLY(OP_ERF, erf(x));
        SINGLY(OP_FABS, fabs(x));
        SINGLY(OP_SIGN, x < 0 ? -1 : x > 0 ? 1 : x);
        SINGLY(OP_COPYSIGN, copysign(x, y));
        SINGLY(OP_FMIN, fmin(x, y));
        SINGLY(OP_FMAX, fmax(x, y));
        SINGLY(OP_FLOOR, floor(x));
        SINGLY(OP_CEIL, ceil(x));
        SINGLY(OP_FMOD, fmod(x, y));
        SINGLY(OP_REMAINDER, remainder(x, y));
        SINGLY(OP_LT, x < y);
        SINGLY(OP_LE, x <= y);
        SINGLY(OP_EQ, x == y);
        SINGLY(OP_NE, x != y);
        SINGLY(OP_NOT, !x);
        SINGLY(OP_AND, x && y);
        SINGLY(OP_OR, x || y);
        SINGLY(OP_IF_ELSE_ZERO, x ? y : 0);
        }
    }
}

/* Adds the function's results at every point to `outputs`. */
EXPORT void run_tape(const Tape *t, const double *const *inputs, double *const *outputs)
{
    for (int first = 0; first < t->count; first += t->lanes) run_lanes(t, first, inputs, outputs);
}
