/* The dual active-set method of Goldfarb and Idnani, started from a guess of the working set.
 *
 * With the step T v, the QP is to minimise |v + gradient|^2 / 2 within the rows' bounds. Only the
 * rows of the working set are ever multiplied by T, at one Riccati sweep each. Rows that depend on
 * the working set stay out of it, so redundant equalities do no harm. */
#include "sqp.h"

/* A row depends on the others if this share of its length is left: of a guess, of a violated row.
 */
static const double GUESS_DEPENDS = 1e-7, DEPENDS = 1e-12;
/* The largest inner product of two rows of the basis: at best, and at worst. A refinement then
 * gains twelve digits. */
static const double LEAST_SKEW = 1e-16, MOST_SKEW = 1e-12;

static inline double *basis_row(const ActiveSet *a, int i)
{
    return a->basis + (ptrdiff_t)i * a->stride;
}
static inline double *triangle_row(const ActiveSet *a, int i)
{
    return a->triangle + i * padded(a->capacity + 1);
}

/* sum += sign basis' weights, four rows at a time. */
static void add_basis(const ActiveSet *a, double *sum, double sign, const double *weights)
{
    int i = 0;
    for (; i + 4 <= a->count; i += 4) {
        const double *b = basis_row(a, i);
        const Four w = sign * FOUR(weights + i);
        for (int j = 0, n = a->stride, length = a->length[i + 3]; j < length; j += 4)
            FOUR(sum + j) += (w[0] * FOUR(b + j) + w[1] * FOUR(b + n + j))
                             + (w[2] * FOUR(b + 2 * n + j) + w[3] * FOUR(b + 3 * n + j));
    }
    for (; i < a->count; i++) add(sum, sign * weights[i], basis_row(a, i), a->length[i]);
}

/* Gram-Schmidt. Takes the basis out of q, whose squared length is `square`, and puts what it took
 * into `projection`. Returns the squared length that is left.
 *
 * A pass multiplies the basis's skew by the length taken over the length left. That compounds along
 * a run of similar rows, such as one bound at stage after stage, so a second pass follows whenever
 * the result would be skewed by more than MOST_SKEW. */
static double orthogonalise(ActiveSet *a, double *q, int length, double square)
{
    memset(a->projection, 0, padded(a->count + 1) * sizeof(double));
    for (int pass = 0; pass < 2; pass++) {
        const double before = square;
        for (int i = 0; i < a->count; i++)
            a->projection[i] += a->direction[i] = inner(basis_row(a, i), q, a->length[i]);
        add_basis(a, q, -1, a->direction);
        square = inner(q, q, length);
        const double skew = a->skew * sqrt(larger(before / square - 1, 1));
        if (skew <= MOST_SKEW) return a->skew = skew, square;
    }
    return square;
}

/* The lengths never fall from one row of the basis to the next. */
static int length_for(const ActiveSet *a, const Riccati *r, int row)
{
    const int own = r->reach[last_column(&a->rows, row)];
    return a->count && a->length[a->count - 1] > own ? a->length[a->count - 1] : own;
}

static void append(ActiveSet *a, int row, const double *q, int length, double square)
{
    const int i = a->count++;
    double *b = basis_row(a, i);
    const double inverse = 1 / (a->projection[i] = sqrt(square));
    for (int j = 0; j < length; j += 4) FOUR(b + j) = inverse * FOUR(q + j);
    memset(b + padded(length), 0, (a->stride - padded(length)) * sizeof(double));
    memcpy(triangle_row(a, i), a->projection, padded(i + 1) * sizeof(double));
    a->member[i] = row, a->length[i] = length;
}

static int append_if_independent(ActiveSet *a, const Riccati *r, int row, double *q)
{
    const int length = length_for(a, r, row);
    const double whole = inner(q, q, length), left = orthogonalise(a, q, length, whole);
    if (left > GUESS_DEPENDS * GUESS_DEPENDS * (whole + 1e4 * a->shortest)
        && a->count < a->capacity)
        append(a, row, q, length, left);
    else
        a->side[row] = 0;
    return a->side[row];
}

static inline void rotate(double *x, double *y, double c, double s)
{
    const double first = *x;
    *x = c * first + s * *y, *y = c * *y - s * first;
}

/* Takes out member i by Givens rotations, which `projection` follows. The direction that this frees
 * is left in the basis, just past its end. */
static void release(ActiveSet *a, int i)
{
    a->side[a->member[i]] = 0, a->count--, a->changes++;
    for (int j = i; j < a->count; j++) {
        double *line = triangle_row(a, j + 1), *b = basis_row(a, j), *next = basis_row(a, j + 1);
        const double norm = sqrt(line[j] * line[j] + line[j + 1] * line[j + 1]);
        const double c = line[j] / norm, s = line[j + 1] / norm;
        for (int k = j + 1; k <= a->count; k++)
            rotate(triangle_row(a, k) + j, triangle_row(a, k) + j + 1, c, s);
        line[j + 1] = 0;
        memcpy(triangle_row(a, j), line, padded(j + 1) * sizeof(double));
        rotate(a->projection + j, a->projection + j + 1, c, s);
        a->member[j] = a->member[j + 1], a->dual[j] = a->dual[j + 1];
        for (int k = 0, length = a->length[j] = a->length[j + 1]; k < length; k += 4) {
            const Four first = FOUR(b + k), second = FOUR(next + k);
            FOUR(b + k) = c * first + s * second, FOUR(next + k) = c * second - s * first;
        }
    }
}

/* direction = triangle^-T projection. */
static void back_substitute(ActiveSet *a)
{
    double *rest = memcpy(a->spare, a->projection, padded(a->count) * sizeof(double));
    for (int i = a->count - 1; i >= 0; i--) {
        const double *line = triangle_row(a, i);
        add(rest, -(a->direction[i] = rest[i] * (1 / line[i])), line, i);
    }
}

/* projection = triangle^-1 (what the members lack of their bounds). Returns the most they lack. */
static double forward_substitute(ActiveSet *a, const double *point)
{
    double most = 0;
    for (int i = 0; i < a->count; i++) {
        const double *line = triangle_row(a, i);
        double lack = bound_of(a, a->member[i]) - row_times(&a->rows, a->member[i], point);
        most = larger(most, fabs(lack));
        const int whole = i > 4 ? (i - 4) & ~3 : 0;
        lack -= inner(line, a->projection, whole);
        for (int j = whole; j < i; j++) lack -= line[j] * a->projection[j];
        a->projection[i] = lack * (1 / line[i]);
    }
    return most;
}

/* The rows that z has at their bounds. For a shifted plan, that is the last working set, shifted.
 */
void guess_working_set(ActiveSet *a, const double *z)
{
    for (int i = 0; i < a->rows.height; i++) {
        const double value = row_times(&a->rows, i, z), near = 0.1 * a->tolerance;
        a->side[i] =
            is_equality(a, i) || value > a->upper[i] - near ? 1 : -(value < a->lower[i] + near);
    }
}

/* The basis for a new T, from the rows that have a side. */
void factorise_working_set(ActiveSet *a, const Riccati *r)
{
    a->count = a->changes = 0, a->skew = LEAST_SKEW;
    for (int next = 0; next < a->rows.height;) {
        int rows[8], count = 0;
        for (; next < a->rows.height && count < 8; next++)
            if (a->side[next]) rows[count++] = next;
        if (!count) break;
        double *q = memset(basis_row(a, a->count), 0, count * a->stride * sizeof(double));
        backward_rows(r, &a->rows, rows, count, q, a->stride);
        for (int l = 0; l < count; l++) append_if_independent(a, r, rows[l], q + l * a->stride);
    }
}

/* point += T move. */
static void advance(ActiveSet *a, const Riccati *r, double *point)
{
    forward(r, a->move, NULL, a->force);
    add(point + r->first, 1, a->force + r->first, r->size - r->first);
    memset(a->move, 0, a->stride * sizeof(double));
}

/* Solves with the working set as equalities, less the members whose multipliers have the wrong
 * sign. */
static void warm_start(ActiveSet *a, const double *gradient, const double *point)
{
    forward_substitute(a, point);
    for (int i = 0; i < a->count; i++)
        a->projection[i] += inner(basis_row(a, i), gradient, a->length[i]);
    for (;;) {
        back_substitute(a);
        int worst = -1;
        double most = 0;
        for (int i = 0; i < a->count; i++) {
            const double pull = a->side[a->member[i]] * a->direction[i];
            a->dual[i] = -a->direction[i];
            if (pull > most && !is_equality(a, a->member[i])) worst = i, most = pull;
        }
        if (worst < 0) break;
        release(a, worst);
    }
    for (int j = 0; j < a->stride; j += 4) FOUR(a->move + j) = -FOUR(gradient + j);
    add_basis(a, a->move, 1, a->projection);
}

/* The row times T, in a spare row of the basis. */
static double *transformed(ActiveSet *a, const Riccati *r, int row)
{
    const int last = last_column(&a->rows, row);
    double *q = memset(basis_row(a, a->capacity + 1), 0, a->stride * sizeof(double));
    memset(a->force, 0, (last + 1) * sizeof(double));
    add_row(a->force, 1, &a->rows, row);
    backward(r, last, a->force, q);
    return q;
}

/* Adds a row that is at its bound, with a multiplier of zero. Returns 0 if it cannot. */
int hold(ActiveSet *a, const Riccati *r, int row, int side)
{
    a->dual[a->count] = 0, a->side[row] = side;
    return append_if_independent(a, r, row, transformed(a, r, row));
}

/* Leaves of v the part that moves no row of the working set. Returns its squared length. */
double project(ActiveSet *a, double *v)
{
    return orthogonalise(a, v, a->stride, inner(v, v, a->stride));
}

/* Brings a violated row to its bound, and releases the members whose multipliers reach zero. */
static int enforce(ActiveSet *a, const Riccati *r, int row, int side, double excess)
{
    const int length = length_for(a, r, row);
    double *q = transformed(a, r, row), dual = 0;
    const double whole = inner(q, q, length);
    for (double left = orthogonalise(a, q, length, whole);; left = inner(q, q, length)) {
        const int independent =
            left > DEPENDS * DEPENDS * (whole + a->shortest) && a->count < r->variables;
        double stride = independent ? excess / left : INFINITY;
        int blocking = -1;
        back_substitute(a);
        for (int i = 0; i < a->count; i++) {
            const int own = a->side[a->member[i]];
            const double rate = side * own * a->direction[i], room = larger(0, own * a->dual[i]);
            if (rate > 1e-11 && room < stride * rate && !is_equality(a, a->member[i]))
                blocking = i, stride = room / rate;
        }
        if (!(stride < INFINITY)) return INFEASIBLE;
        for (int i = 0; i < a->count; i++) a->dual[i] -= side * stride * a->direction[i];
        dual += side * stride;
        if (independent) add(a->move, -side * stride, q, length), excess -= stride * left;
        if (blocking < 0) {
            if (a->count == a->capacity) return FULL;
            a->side[row] = side, a->dual[a->count] = dual, a->changes++;
            append(a, row, q, length, left);
            return SOLVED;
        }
        release(a, blocking);
        add(q, a->projection[a->count], basis_row(a, a->count), length);
    }
}

/* Moves `point`, which keeps the linearised definitions, to the solution. */
int solve_qp(ActiveSet *a, const Riccati *r, const double *gradient, double *point, double stop)
{
    warm_start(a, gradient, point);
    for (int turn = 1, refinements = 0; turn < 100 + 5 * a->rows.height; turn++) {
        advance(a, r, point);
        int worst = -1, side = 0;
        double most = a->tolerance, drift = 0;
        for (int i = 0; i < a->rows.height; i++) {
            const double value = row_times(&a->rows, i, point);
            const double excess = larger(value - a->upper[i], a->lower[i] - value);
            if (a->side[i]) drift = larger(drift, fabs(excess));
            else if (excess > most) worst = i, most = excess, side = value > a->upper[i] ? 1 : -1;
        }
        /* Iterative refinement: a large gradient leaves the members off their bounds by rounding.
         */
        if (drift > 1e-3 * most && refinements++ < 2) {
            forward_substitute(a, point);
            add_basis(a, a->move, 1, a->projection);
            continue;
        }
        if (worst < 0) return drift < 30 * a->tolerance ? SOLVED : CYCLING;
        if (turn >= a->patience && now() > stop) return LATE;
        const int status = enforce(a, r, worst, side, most);
        if (status == INFEASIBLE && most < 30 * a->tolerance) return advance(a, r, point), SOLVED;
        if (status != SOLVED) return status;
        refinements = 0;
    }
    return CYCLING;
}
