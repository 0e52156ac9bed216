/* Line-search SQP with the exact Hessian (Nocedal and Wright, Numerical Optimization, chapter 18).
 */
#include "sqp.h"
#include <time.h>

/* In units of the entries' scale: what a solution may lack of the model, and of a bound. */
static const double FEASIBLE = 5e-8, QP_TOLERANCE = 1e-9;
/* Steps shorter than these are taken with no line search, and keep the factorisation. */
static const double TRUSTED_STEP = 1e-5, SHORT_STEP = 0.1;
/* The largest trust region for extending a damped step, and the defect that a step of 1 may leave.
 */
static const double RADIUS = 1, TRUST = 0.1;
static const int MOST_RELEASES = 5;

enum { GO_ON = -1 };

/* Python's time.perf_counter. */
double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* The largest scaled entry; infinite if one is not finite. */
double largest_scaled(const Sqp *s, const double *v, const double *unit)
{
    Four sum = {0}, most = {0};
    for (int e = 0; e < s->riccati.size; e += 4) {
        const Four scaled = magnitudes(v + e) * FOUR(unit + e);
        for (int l = 0; l < 4; l++) most[l] = larger(most[l], scaled[l]);
        sum += scaled;
    }
    return isfinite(total(&sum)) ? larger(larger(most[0], most[1]), larger(most[2], most[3]))
                                 : INFINITY;
}

/* The QP's solution at z, into `point` and `step`. */
static int find_step(Sqp *s, double stop)
{
    if (!s->interrupted) {
        find_gradient(s);
        if (!s->factorised) {
            linearise(s);
            const int early =
                s->iterations == 0 || (s->iterations < 3 && s->last_size > 3 * SHORT_STEP);
            if (!convexify(s, early)) return UNDEFINED;
        } else if (s->functions) {
            keep_linearisation(s);
        } else if (s->active.changes > 1000) {
            factorise_working_set(&s->active, &s->riccati); /* before rounding errors add up */
        }
    }
    int status = solve_subproblem(s, s->defect, s->point, stop);
    for (int turn = 0; turn < MOST_RELEASES && !s->factorised; turn++) {
        if (status != SOLVED || !penalised_bound_was_released(s)) break;
        status = convexify_again(s) ? solve_subproblem(s, s->defect, s->point, stop) : UNDEFINED;
    }
    s->interrupted = status == LATE;
    return status;
}

/* Whether the error after a step of this size is within the tolerance. It is about the step times
 * the rate of convergence, which the first steps understate where the factorisation is kept. */
static int has_converged(Sqp *s, double size)
{
    double rate = size < s->last_size ? size / s->last_size : 1;
    if (s->factorised) rate = fmin(2 * rate + 0.08, 1);
    return size * rate <= s->tolerance * larger(1 - rate, 0.1) && !penalised_bound_was_released(s);
}

/* Whether the factorisation will serve the next iteration: it is of the exact Hessian, and the step
 * stayed where the linearisation is good or, if it was kept already, shrank quickly. */
static int is_worth_keeping(const Sqp *s, double size)
{
    if (!s->newton || s->damping || s->riccati.singular || penalised_bound_was_released(s))
        return 0;
    if (s->factorised) return size < 0.03 * s->last_size;
    return size < SHORT_STEP || error_of(s, s->trial_defect) < 3e-3 * size;
}

static int iterate(Sqp *s, double stop)
{
    /* Rounding grows with the plan, which may lie far out along an unbounded state. */
    const double began = stop < INFINITY ? now() : 0, reach = larger(1, 1e-5 * norm(s, s->z));
    s->active.tolerance = QP_TOLERANCE * reach;
    const int status = find_step(s, stop), kept = s->factorised;
    s->iterations += status != LATE;
    if (status != SOLVED) return status;
    double size = norm(s, s->step) / reach;
    const int extended =
        s->damping && s->functions && s->radius && size * (1 + s->damping) > s->tolerance;
    if (extended) extend_step(s), size = norm(s, s->step) / reach;
    if (size == INFINITY) return UNDEFINED;
    int converged = has_converged(s, size);

    if (!s->functions) {
        /* A QP is solved now. Further iterations refine a long step, or are proximal ones. */
        COPY(s->z, s->point), s->factorised = 1, s->last_size = size;
        converged |= size < 100 && !s->riccati.singular && !s->damping;
        find_defects(s, s->z, s->defect);
        return converged && error_of(s, s->defect) <= FEASIBLE * reach ? SOLVED : GO_ON;
    }

    double share = 1;
    if (!converged || s->curvature > 1) find_costates(s);
    const int stale = hessian_is_stale(s);
    converged &= !stale;
    if (converged || size < TRUSTED_STEP) {
        s->least_damping = 0;
        COPY(s->trial, s->point), find_defects(s, s->trial, s->trial_defect);
        if (error_of(s, s->trial_defect) == INFINITY) return UNDEFINED;
    } else {
        share = line_search(s, size);
    }
    if (!share && !extended && !kept) return NO_DESCENT;
    s->factorised = share == 1 && !stale && is_worth_keeping(s, size);
    s->last_size = share == 1 && !stale ? size : 0;
    if (!kept)
        s->radius =
            share < 1 ? share * fmin(size, s->radius) : fmin(2 * larger(s->radius, size), RADIUS);
    if (!share) return GO_ON;

    const int late = stop < INFINITY && 2 * now() - began > stop;
    if (share == 1 && !stale && has_stalled(s)) converged = 1;
    if (share == 1 && (converged || late || s->iterations == s->max_iterations))
        converged &= restore_feasibility(s, FEASIBLE * reach);
    COPY(s->z, s->trial), COPY(s->defect, s->trial_defect);
    return converged ? SOLVED : late ? LATE : GO_ON;
}

static void begin(Sqp *s, double trust)
{
    for (int e = 0; e < s->riccati.size; e++)
        s->z[e] = s->entry[e] < s->given ? s->start[s->entry[e]] : 0;
    find_defects(s, s->z, s->defect);
    CLEAR(s->price), COPY(s->trial, s->z);
    s->interrupted = 0, s->last_size = s->least_damping = s->likely_damping = s->progress = 0,
    s->radius = RADIUS, s->trust = trust;
    s->active.tolerance = QP_TOLERANCE;
    if (s->functions || !s->factorised) {
        s->factorised = 0, s->convex = 1, s->damping = 0;
        memset(s->active.side, 0, s->active.rows.height * sizeof(int));
        if (s->functions) reset_slacks(s, s->z, s->defect);
        guess_working_set(&s->active, s->z);
    }
}

/* Forgets the multipliers and the factorisation. */
EXPORT void reset(Sqp *s) { CLEAR(s->costate), s->factorised = 0; }

/* Iterates while another iteration is expected to end before `stop`, and at least once. After a
 * failure it tries once more: cold, with a Gauss-Newton step first, and with shorter steps. */
EXPORT int resume(Sqp *s, double stop)
{
    int status = GO_ON;
    while (status == GO_ON) {
        status = s->iterations < s->max_iterations ? iterate(s, stop) : ITERATION_LIMIT;
        if (status == FULL) s->factorised = 0;
        if (status > FULL && s->trust == TRUST) {
            reset(s), begin(s, TRUST / 30), status = GO_ON;
            memset(s->active.side, 0, s->active.rows.height * sizeof(int));
        }
    }
    for (int e = 0; e < s->riccati.size; e++)
        if (s->entry[e] < s->given) s->answer[s->entry[e]] = s->z[e];
    return status;
}

/* Solves from `start`, with the last solve's multipliers shifted by a stage. */
EXPORT int solve(Sqp *s, double stop)
{
    EACH_ENTRY(e) s->costate[e] = s->costate[s->later[e]];
    s->iterations = s->factorisations = 0;
    begin(s, TRUST);
    return resume(s, stop);
}
