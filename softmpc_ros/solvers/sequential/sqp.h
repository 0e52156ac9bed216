/* The compiled SQP. structure.py sorts the entries by stage and states the problem as
 *
 *     minimise |residuals z|^2 / 2   with   defects(z) = 0   and   lower <= rows z <= upper.
 *
 * The entries before `first` are parameters. The others are free or defined by earlier ones. */
#pragma once
#include "native.h"

/* Those after FULL, which says that the working set needs more memory, earn a second attempt. */
enum Status { SOLVED, LATE, ITERATION_LIMIT, FULL, UNDEFINED, INFEASIBLE, CYCLING, NO_DESCENT };

/* The Riccati factorisation: a matrix T with T' H T = I, whose columns span the steps that keep the
 * linearised definitions. */
typedef struct {
    int first, size, variables, width;
    Sparse hessian;      /* H: the lower triangle, each row ending in its diagonal entry */
    Sparse gains;        /* a defined entry's Jacobian; a free entry's feedback */
    const int *variable; /* of each entry: its column of T, or -1 if it is not free */
    const int *reach;    /* of each entry: how many columns of T can move it */
    const int *slot;     /* of each entry: its row of the front */
    const double *unit;  /* of each entry: 1 / scale; zero for a parameter or a slack */
    double *root;        /* of each free entry: 1 / sqrt(pivot) */
    double *front, *lanes;
    int singular;        /* whether a pivot of zero was raised */
} Riccati;

/* The working set of the QP. Its rows times T are `triangle basis`, with orthonormal rows in
 * `basis` that are zero from their `length` on. */
typedef struct {
    Sparse rows;
    const double *lower, *upper;
    int capacity, stride, count, changes;
    int patience;        /* how many rows it adds before it heeds the clock */
    int *side;           /* of each row: 1 if held at its upper bound, -1 at its lower, or 0 */
    int *member, *length;
    double *basis, *triangle, *dual, *projection, *direction, *spare, *move, *force;
    double tolerance;    /* how far a row may be violated */
    double shortest;     /* a squared length of a row times T below which it is rounding noise */
    double skew;         /* an estimate of how far the basis is from orthogonal */
} ActiveSet;

/* Vectors over the entries are padded with zeros to a multiple of four. */
typedef struct {
    Riccati riccati;
    ActiveSet active;
    Sparse residuals, defects;
    int functions, given, max_iterations;
    const Tape *values, *adjoints, *derivatives; /* one for each of the `functions` */
    const int *entry; /* of each entry: its place in the program's z, which has `given` entries */
    const int *later;    /* of each entry: the same one a stage later */
    const int *squares, *square_start; /* where each row's outer product lies in H */
    int slacks; /* defined entries that nothing uses but one row, such as a bounded output */
    const int *slack_rows;
    const double *scale, *defect_unit, *hessian_scale, *gauss_newton, *constant_gains;
    double tolerance;
    double *start, *answer; /* in the program's order */

    double *z, *defect, *gradient, *costate; /* the iterate */
    double *exact;       /* the values of the Hessian of the Lagrangian */
    double *tilt;        /* what the QP's gradient has beyond the cost's */
    int *penalised;      /* of each row: whether H has a penalty on leaving its bound */
    double *point, *step, *corrected; /* the QP's solution, the way there, and the corrected one */
    double *trial, *trial_defect, *merit_weight; /* the line search's */
    double *force, *extension;            /* work, over the entries */
    double *reduced, *search, *image;     /* work, over the columns of T */
    int iterations, factorisations;
    int factorised;      /* whether the next iteration keeps the factorisation */
    int interrupted;     /* whether the deadline passed within a QP */
    int newton;          /* whether H has the model's curvature */
    int convex;          /* whether the last Hessian needed no penalised bound */
    double curvature, weighting; /* the largest of the model's curvature, and of its multipliers */
    double damping, least_damping, likely_damping, radius, trust, last_size;
    double progress; /* what the last iterations took off the merit function, less for older ones */
} Sqp;

#define EACH_ENTRY(e) for (int e = s->riccati.first; e < s->riccati.size; e++)
#define COPY(to, from) memcpy(to, from, s->riccati.size * sizeof(double))
#define CLEAR(vector) memset(vector, 0, s->riccati.size * sizeof(double))

int factorise(Riccati *r, double damping);
void forward(const Riccati *r, const double *v, const double *defect, double *step);
void backward(const Riccati *r, int last, double *force, double *v);
void backward_rows(const Riccati *r, const Sparse *m, const int *rows, int count, double *v,
                   int stride);
void add_hessian_times(const Riccati *r, const double *step, double *sum);

void guess_working_set(ActiveSet *a, const double *z);
void factorise_working_set(ActiveSet *a, const Riccati *r);
int hold(ActiveSet *a, const Riccati *r, int row, int side);
double project(ActiveSet *a, double *v);
int solve_qp(ActiveSet *a, const Riccati *r, const double *gradient, double *point, double stop);

void find_defects(const Sqp *s, const double *z, double *defect);
void find_gradient(Sqp *s);
void linearise(Sqp *s);
void keep_linearisation(Sqp *s);
int convexify(Sqp *s, int early);
int convexify_again(Sqp *s);
int penalised_bound_was_released(const Sqp *s);
int solve_subproblem(Sqp *s, const double *defect, double *point, double stop);
void find_costates(Sqp *s);
int hessian_is_stale(const Sqp *s);
void extend_step(Sqp *s);

double line_search(Sqp *s, double size);
void reset_slacks(const Sqp *s, double *z, double *defect);
int has_stalled(const Sqp *s);
int restore_feasibility(Sqp *s, double enough);

EXPORT int solve(Sqp *s, double stop);
double now(void);
double largest_scaled(const Sqp *s, const double *v, const double *unit);

static inline double norm(const Sqp *s, const double *step)
{
    return largest_scaled(s, step, s->riccati.unit);
}
static inline double error_of(const Sqp *s, const double *defect)
{
    return largest_scaled(s, defect, s->defect_unit);
}

static inline int padded(int length) { return (length + 3) & ~3; }

/* Macros, since a function's way to pass a vector depends on the processor. */
#define magnitudes(v) ((Four){fabs((v)[0]), fabs((v)[1]), fabs((v)[2]), fabs((v)[3])})
#define total(v) (((*(v))[0] + (*(v))[2]) + ((*(v))[1] + (*(v))[3]))

static inline double inner(const double *a, const double *b, int length)
{
    Four even = {0}, odd = {0};
    int j = 0;
    for (; j + 4 < length; j += 8)
        even += FOUR(a + j) * FOUR(b + j), odd += FOUR(a + j + 4) * FOUR(b + j + 4);
    if (j < length) even += FOUR(a + j) * FOUR(b + j);
    even += odd;
    return total(&even);
}

/* sum += factor v, for padded vectors. */
static inline void add(double *sum, double factor, const double *v, int length)
{
    for (int j = 0; j < length; j += 4) FOUR(sum + j) += factor * FOUR(v + j);
}

/* sum = u + factor v. */
static inline void combine(double *sum, const double *u, double factor, const double *v, int length)
{
    for (int j = 0; j < length; j += 4) FOUR(sum + j) = FOUR(u + j) + factor * FOUR(v + j);
}

static inline void add_row(double *sum, double factor, const Sparse *m, int i)
{
    for (int k = m->start[i]; k < m->start[i + 1]; k++) sum[m->column[k]] += factor * m->value[k];
}

static inline int last_column(const Sparse *m, int i) { return m->column[m->start[i + 1] - 1]; }
static inline int is_equality(const ActiveSet *a, int i) { return a->lower[i] == a->upper[i]; }

static inline double bound_of(const ActiveSet *a, int i)
{
    return a->side[i] > 0 ? a->upper[i] : a->lower[i];
}
