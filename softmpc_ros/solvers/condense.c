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
    const double *scale, *row_lower, *row_upper, *z, *solution;
    double *shift, *point, *S, *H, *gradient, *A, *lower, *upper, *next, *row, *work;
} Data;

enum { DEFINED = -1, GIVEN = -2 };

static inline double dot(const Sparse *m, Index i, const double *v)
{
    double sum = 0;
    for (Index k = m->start[i]; k < m->start[i + 1]; k++) sum += m->value[k] * v[m->column[k]];
    return sum;
}

/* Row i of m times S, into `out`; returns how many leading numbers can be nonzero. */
static inline Index combine(const Data *d, const Sparse *m, Index i, double *restrict out)
{
    Index widest = 0;
    memset(out, 0, d->variables * sizeof *out);
    for (Index k = m->start[i]; k < m->start[i + 1]; k++) {
        const double factor = m->value[k], *restrict source = d->S + m->column[k] * d->variables;
        const Index width = d->width[m->column[k]];
        for (Index j = 0; j < width; j++) out[j] += factor * source[j];
        if (width > widest) widest = width;
    }
    return widest;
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

/* Returns 0 if the model is not defined at z. */
int condense(const Data *d)
{
    const Index n = d->variables, size = d->propagation.height;
    memset(d->shift, 0, size * sizeof(double));
    evaluate_links(d);
    for (Index i = 0; i < size; i++) {
        if (d->role[i] == DEFINED) d->shift[i] += dot(&d->definitions, i, d->z) - d->z[i];
        d->shift[i] += dot(&d->propagation, i, d->shift);
        d->point[i] = d->z[i] + d->shift[i];
        combine(d, &d->propagation, i, d->S + i * n);
        if (d->role[i] >= 0) d->S[i * n + d->role[i]] = d->scale[i];
    }

    memset(d->H, 0, n * n * sizeof(double));
    memset(d->gradient, 0, n * sizeof(double));
    for (Index i = 0; i < d->residuals.height; i++) {
        const double residual = dot(&d->residuals, i, d->point);
        const Index width = combine(d, &d->residuals, i, d->row);
        const double *restrict row = d->row;
        for (Index a = 0; a < width; a++) {
            if (row[a] == 0) continue;
            double *restrict line = d->H + a * n;
            d->gradient[a] += residual * row[a];
            for (Index b = 0; b <= a; b++) line[b] += row[a] * row[b];
        }
    }
    double total = 0;
    for (Index a = 0; a < n; a++) {
        for (Index b = 0; b < a; b++) d->H[b * n + a] = d->H[a * n + b];
        total += d->gradient[a];
    }

    for (Index i = 0; i < d->rows.height; i++) {
        const double value = dot(&d->rows, i, d->point);
        d->lower[i] = d->row_lower[i] - value;
        d->upper[i] = d->row_upper[i] - value;
        total += value;
        if (i >= n) combine(d, &d->rows, i, d->A + (i - n) * n);
    }
    return isfinite(total);
}

/* Writes the next iterate; returns its largest scaled distance from z. */
double expand(const Data *d)
{
    double largest = 0;
    for (Index i = 0; i < d->propagation.height; i++) {
        double step = d->shift[i];
        for (Index j = 0; j < d->width[i]; j++) step += d->S[i * d->variables + j] * d->solution[j];
        d->next[i] = d->z[i] + step;
        const double distance = fabs(step) / d->scale[i];
        if (distance > largest || isnan(distance)) largest = distance;
    }
    return largest;
}
