/* The condensed Gauss-Newton subproblem of any program. condensing.py states the mathematics and
 * owns every array. It is compiled with the generated code of one model, which alone depends on
 * the problem: weights, bounds and sizes arrive as data. */
#include <math.h>
#include <stddef.h>
#include <string.h>

typedef ptrdiff_t Index;

/* Generated: [x; u] -> the next state and the nonzeros of its Jacobian. */
int linearisation(const double **arguments, double **results, long long *iw, double *w, int memory);

typedef struct {
    Index height;
    const Index *start, *column;
    double *value;
} Sparse;

typedef struct {
    Index variables, links, link_inputs, link_outputs, link_nonzeros;
    Sparse propagation, definitions, residuals, rows;
    const Index *arguments, *results;
    const Index *slots;  /* where the Jacobians' nonzeros go in `propagation` */
    const Index *role;   /* of each entry: its variable, DEFINED or GIVEN */
    const Index *width;  /* how many leading variables reach each entry */
    const double *scale, *row_lower, *row_upper, *z;
    const double *side;  /* of each row: positive or negative if held at its upper or lower bound */
    double *solution, *multipliers, *shift, *point, *S, *H, *gradient, *A, *lower, *upper, *next;
    double *row, *work, *K;
    Index *unknowns;
} Data;

enum { DEFINED = -1, GIVEN = -2 };

static inline double dot(const Sparse *m, Index i, const double *v)
{
    double sum = 0;
    for (Index k = m->start[i]; k < m->start[i + 1]; k++) sum += m->value[k] * v[m->column[k]];
    return sum;
}

/* Rows are too short for a compiler's own vectoriser, so loops take four numbers at a time. Rows of
 * S and K, `row` and `gradient` are padded to a multiple of four. */
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
#define FOUR(pointer) (*(Four *)(pointer))

static inline Index padded(Index length) { return (length + 3) & ~(Index)3; }

static inline double inner(const double *a, const double *b, Index length)
{
    Four sums = {0};
    double rest = 0;
    Index i = 0;
    for (; i + 4 <= length; i += 4) sums += FOUR(a + i) * FOUR(b + i);
    for (; i < length; i++) rest += a[i] * b[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest;
}

/* out += factor * v, for padded rows. */
static inline void add(double *out, double factor, const double *v, Index length)
{
    for (Index j = 0; j < length; j += 4) FOUR(out + j) += factor * FOUR(v + j);
}

/* Row i of m times S, into `out`; returns how many leading numbers it wrote. The rest are zero. */
static inline Index combine(const Data *d, const Sparse *m, Index i, double *out)
{
    const Index first = m->start[i], end = m->start[i + 1], stride = padded(d->variables);
    const Index *column = m->column;
    const double *value = m->value, *S = d->S;
    Index width = 0;
    for (Index k = first; k < end; k++)
        if (d->width[column[k]] > width) width = d->width[column[k]];
    for (Index j = 0; j < width; j += 4) {
        Four sum = {0};
        for (Index k = first; k < end; k++) sum += value[k] * FOUR(S + column[k] * stride + j);
        FOUR(out + j) = sum;
    }
    return width;
}

static void evaluate_links(const Data *d)
{
    double *input = d->work, *value = input + d->link_inputs, *jacobian = value + d->link_outputs;
    const double *arguments[LINK_POINTERS] = {input};
    double *results[LINK_POINTERS] = {value, jacobian};
    for (Index j = 0; j < d->links; j++) {
        for (Index i = 0; i < d->link_inputs; i++)
            input[i] = d->z[d->arguments[j * d->link_inputs + i]];
        linearisation(arguments, results, NULL, jacobian + d->link_nonzeros, 0);
        for (Index i = 0; i < d->link_outputs; i++)
            d->shift[d->results[j * d->link_outputs + i]] = value[i];
        for (Index i = 0; i < d->link_nonzeros; i++)
            d->propagation.value[d->slots[j * d->link_nonzeros + i]] = jacobian[i];
    }
}

/* All but the Hessian. Returns 0 if the model is not defined at z. */
static int linearise(const Data *d)
{
    const Index n = d->variables, stride = padded(n), size = d->propagation.height;
    memset(d->shift, 0, size * sizeof(double));
    evaluate_links(d);
    for (Index i = 0; i < size; i++) {
        if (d->role[i] == DEFINED) d->shift[i] += dot(&d->definitions, i, d->z) - d->z[i];
        d->shift[i] += dot(&d->propagation, i, d->shift);
        d->point[i] = d->z[i] + d->shift[i];
        combine(d, &d->propagation, i, d->S + i * stride);
        if (d->role[i] >= 0) d->S[i * stride + d->role[i]] = d->scale[i];
    }

    const Sparse *m = &d->residuals;
    double *force = d->next, total = 0;
    memset(force, 0, size * sizeof(double));
    memset(d->gradient, 0, stride * sizeof(double));
    for (Index i = 0; i < m->height; i++) {
        const double residual = dot(m, i, d->point);
        for (Index k = m->start[i]; k < m->start[i + 1]; k++)
            force[m->column[k]] += m->value[k] * residual;
    }
    for (Index i = 0; i < size; i++) add(d->gradient, force[i], d->S + i * stride, d->width[i]);
    for (Index a = 0; a < n; a++) total += d->gradient[a];

    for (Index i = 0; i < d->rows.height; i++) {
        const double value = dot(&d->rows, i, d->point);
        d->lower[i] = d->row_lower[i] - value;
        d->upper[i] = d->row_upper[i] - value;
        total += value;
        if (i < n) continue;
        const Index width = combine(d, &d->rows, i, d->row);
        memcpy(d->A + (i - n) * n, d->row, width * sizeof(double));
    }
    return isfinite(total);
}

int condense(const Data *d)
{
    const Index n = d->variables, stride = padded(n);
    if (!linearise(d)) return 0;
    double *triangle = memset(d->K, 0, n * stride * sizeof(double));
    for (Index i = 0; i < d->residuals.height; i++) {
        const Index width = combine(d, &d->residuals, i, d->row);
        for (Index a = 0; a < width; a++)
            if (d->row[a] != 0) add(triangle + a * stride, d->row[a], d->row, a + 1);
    }
    for (Index a = 0; a < n; a++)
        for (Index b = 0; b <= a; b++) d->H[a * n + b] = d->H[b * n + a] = triangle[a * stride + b];
    return 1;
}

/* Writes the next iterate; returns its largest scaled distance from z. */
double expand(const Data *d)
{
    double largest = 0;
    for (Index i = 0; i < d->propagation.height; i++) {
        const double *line = d->S + i * padded(d->variables);
        const double step = d->shift[i] + inner(line, d->solution, d->width[i]);
        d->next[i] = d->z[i] + step;
        const double distance = fabs(step) / d->scale[i];
        if (distance > largest || isnan(distance)) largest = distance;
    }
    return largest;
}

/* Solves K v = v in place by symmetric elimination, from the upper triangle of K in padded rows. An
 * unknown whose pivot is lost to rounding, such as the multiplier of a dependent row, is zero. */
static void solve_symmetric(double *K, double *v, double *work, Index size)
{
    const Index stride = padded(size);
    double *inverse = work, *factor = work + size;
    for (Index i = 0; i < size; i++) {
        double *line = K + i * stride, magnitude = fabs(line[i]);
        for (Index k = 0; k < i; k++) {
            factor[k] = K[k * stride + i] * inverse[k];
            magnitude += fabs(factor[k] * K[k * stride + i]);
        }
        for (Index j = i & ~(Index)3; j < size; j += 4) {
            Four sum = FOUR(line + j);
            for (Index k = 0; k < i; k++) sum -= factor[k] * FOUR(K + k * stride + j);
            FOUR(line + j) = sum;
        }
        inverse[i] = fabs(line[i]) > 1e-13 * magnitude ? 1 / line[i] : 0;
        v[i] -= inner(factor, v, i);
    }
    for (Index i = size - 1; i >= 0; i--)
        v[i] = (v[i] - inner(K + i * stride + i + 1, v + i + 1, size - i - 1)) * inverse[i];
}

/* The gradient of the Lagrangian at the solution, without the simple bounds' terms, into `row`. */
static void stationarity(const Data *d)
{
    const Index n = d->variables;
    for (Index a = 0; a < n; a++) d->row[a] = d->gradient[a] + inner(d->H + a * n, d->solution, n);
    for (Index i = n; i < d->rows.height; i++) {
        if (d->multipliers[i] == 0) continue;
        for (Index a = 0; a < n; a++) d->row[a] += d->multipliers[i] * d->A[(i - n) * n + a];
    }
}

static inline int is_equality(const Data *d, Index i) { return d->row_lower[i] == d->row_upper[i]; }
static inline int is_held(const Data *d, Index i) { return d->side[i] != 0 || is_equality(d, i); }

static inline double held_at(const Data *d, Index i)
{
    return d->side[i] > 0 ? d->upper[i] : d->lower[i];
}

/* The subproblem's solution and multipliers if the rows that are held are the active ones. */
static int solve_with_held_rows(const Data *d)
{
    const Index n = d->variables;
    Index *at = d->unknowns, size = 0;
    for (Index a = 0; a < n; a++) {
        d->solution[a] = is_held(d, a) ? held_at(d, a) : 0;
        if (!is_held(d, a)) at[size++] = a;
    }
    const Index loose = size;
    for (Index i = n; i < d->rows.height; i++)
        if (is_held(d, i)) at[size++] = i;
    if (size > 2 * n) return 0;

    const Index stride = padded(size);
    double *K = memset(d->K, 0, size * stride * sizeof(double)), *v = K + size * stride;
    stationarity(d);
    for (Index i = 0; i < size; i++) {
        const double *source = i < loose ? d->H + at[i] * n : d->A + (at[i] - n) * n;
        for (Index j = 0; j <= i && j < loose; j++) K[j * stride + i] = source[at[j]];
        v[i] = i < loose ? -d->row[at[i]] : held_at(d, at[i]) - inner(source, d->solution, n);
    }
    solve_symmetric(K, v, v + size, size);
    for (Index i = 0; i < size; i++) (i < loose ? d->solution : d->multipliers)[at[i]] += v[i];
    return 1;
}

static int is_optimal(const Data *d)
{
    const Index n = d->variables;
    const double small = 1e-10 + 1e-13 * sqrt(inner(d->gradient, d->gradient, n));
    stationarity(d);
    for (Index i = 0; i < d->rows.height; i++) {
        if (i < n && is_held(d, i)) d->multipliers[i] = -d->row[i];
        else if (i < n && !(fabs(d->row[i]) <= 100 * small)) return 0;
        const double value = i < n ? d->solution[i] : inner(d->A + (i - n) * n, d->solution, n);
        if (!(d->lower[i] - 1e-9 <= value && value <= d->upper[i] + 1e-9)) return 0;
        const double push = d->side[i] > 0 ? d->multipliers[i] : -d->multipliers[i];
        if (push < -small && !is_equality(d, i)) return 0;
    }
    return 1;
}

/* A whole iteration with the last Hessian and active set, which near the solution stay valid.
 * Returns what `expand` does, or -1 if the active set has changed. */
double follow(const Data *d)
{
    return linearise(d) && solve_with_held_rows(d) && is_optimal(d) ? expand(d) : -1;
}
