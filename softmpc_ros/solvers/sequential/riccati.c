/* The Riccati recursion, entry by entry, as a frontal elimination from the last entry to the first.
 *
 * The front is the Hessian of the cost to go, over the few earlier entries on which later ones
 * depend: a stage's states and inputs, and the shared entries. So the work is linear in the
 * horizon. It is kept as G, with the Hessian G + G', since then an elimination changes whole rows
 * only. */
#include "sqp.h"

static const double ZERO_PIVOT = 1e-10, RAISED_PIVOT = 1e-8;

/* Long horizons let a sweep decay into subnormal numbers, which are slow. */
#define FLUSHED(x) ((x) + 1e-100 - 1e-100)

/* Factorises H plus `damping` times the scaled identity, which it adds to H. Returns 0 if that is
 * not positive semidefinite along the definitions. */
int factorise(Riccati *r, double damping)
{
    const int width = r->width, *slot = r->slot;
    const Sparse h = r->hessian, g = r->gains;
    double *front = memset(r->front, 0, width * width * sizeof(double));
    double line[width];
    r->singular = 0;
    for (int e = r->size - 1; e >= r->first; e--) {
        const int own = slot[e], begin = g.start[e], end = g.start[e + 1];
        const double unit = r->unit[e] * r->unit[e];
        double *row = front + own * width, *diagonal = h.value + h.start[e + 1] - 1;
        double pivot = 2 * row[own] + (*diagonal += damping * unit), share = 1;
        row[own] = 0;
        for (int j = 0; j < width; j += 4) {
            double *c = front + j * width + own;
            FOUR(line + j) = FOUR(row + j) + (Four){c[0], c[width], c[2 * width], c[3 * width]};
            c[0] = c[width] = c[2 * width] = c[3 * width] = 0;
            FOUR(row + j) = (Four){0};
        }
        for (int k = h.start[e]; k < h.start[e + 1] - 1; k++) line[slot[h.column[k]]] += h.value[k];

        if (r->variable[e] < 0) {
            for (int k = begin; k < end; k++) line[slot[g.column[k]]] += 0.5 * pivot * g.value[k];
        } else {
            if (!(pivot > -ZERO_PIVOT * unit && pivot < INFINITY)) return 0;
            if (pivot < ZERO_PIVOT * unit) {
                *diagonal += RAISED_PIVOT * unit - pivot;
                pivot = RAISED_PIVOT * unit, r->singular = 1;
            }
            const double inverse = 1 / pivot;
            for (int k = begin; k < end; k++) g.value[k] = -inverse * line[slot[g.column[k]]];
            r->root[e] = sqrt(inverse), share = 0.5;
        }
        for (int k = begin; k < end; k++)
            add(front + slot[g.column[k]] * width, share * g.value[k], line, width);
    }
    return 1;
}

/* step = T v, or else the step that removes `defect` under the feedback. */
void forward(const Riccati *r, const double *v, const double *defect, double *step)
{
    const Sparse gains = r->gains;
    for (int e = r->first; e < r->size; e++) {
        const double sum = row_times(&gains, e, step);
        if (r->variable[e] < 0) step[e] = v ? sum : sum + defect[e];
        else step[e] = FLUSHED(v ? sum + r->root[e] * v[r->variable[e]] : sum);
    }
}

/* v = T' force, for a force that is zero past the entry `last`. Leaves the costates in `force`. */
void backward(const Riccati *r, int last, double *force, double *v)
{
    const Sparse gains = r->gains;
    for (int e = last; e >= r->first; e--) {
        const double costate = force[e];
        if (r->variable[e] >= 0) v[r->variable[e]] = r->root[e] * costate;
        if (!(fabs(costate) < 1e-100)) add_row(force, costate, &gains, e);
    }
}

/* `backward` for up to eight rows of m at once, in order of their last entry, into rows of v. */
void backward_rows(const Riccati *r, const Sparse *m, const int *rows, int count, double *v,
                   int stride)
{
    const Sparse g = r->gains;
    double *lanes = r->lanes;
    for (int l = 0; l < count; l++)
        for (int k = m->start[rows[l]]; k < m->start[rows[l] + 1]; k++)
            lanes[8 * m->column[k] + l] = m->value[k];
    for (int e = last_column(m, rows[count - 1]); e >= r->first; e--) {
        double *own = lanes + 8 * e;
        const Four low = FLUSHED(FOUR(own)), high = FLUSHED(FOUR(own + 4));
        if (r->variable[e] >= 0)
            for (int l = 0; l < count; l++) v[l * stride + r->variable[e]] = r->root[e] * own[l];
        FOUR(own) = FOUR(own + 4) = (Four){0};
        for (int k = g.start[e], end = g.start[e + 1]; k < end; k++) {
            const double gain = g.value[k];
            double *earlier = lanes + 8 * g.column[k];
            FOUR(earlier) += gain * low, FOUR(earlier + 4) += gain * high;
        }
    }
}

void add_hessian_times(const Riccati *r, const double *step, double *sum)
{
    const Sparse h = r->hessian;
    for (int e = r->first; e < r->size; e++) {
        const int diagonal = h.start[e + 1] - 1;
        double own = h.value[diagonal] * step[e];
        for (int k = h.start[e]; k < diagonal; k++) {
            own += h.value[k] * step[h.column[k]];
            sum[h.column[k]] += h.value[k] * step[e];
        }
        sum[e] += own;
    }
}
