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
/* The rows that a QP adds before it heeds the clock. It has no plan to show until it is solved, so
 * each cut doubles them. The most take about as long as an iteration of a nonlinear program. */
static const int LEAST_PATIENCE = 4, MOST_PATIENCE = 64;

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
    if (s->interrupted && s->active.patience < MOST_PATIENCE) s->active.patience *= 2;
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

/* What the phases of one iteration hand on. Lengths are in scales, divided by `reach`. */
typedef struct {
    double reach; /* rounding grows with the plan, which may lie far out along an unbounded state */
    double size;  /* of the full step */
    double share; /* of that step which is taken */
    int kept;     /* whether the factorisation is an earlier iteration's */
    int extended; /* whether conjugate gradients lengthened a damped step */
    int stale;    /* whether the Hessian was made with far larger multipliers */
    int converged;
} Move;

/* Lengthens a damped step, and measures it. */
static void measure_step(Sqp *s, Move *m)
{
    m->size = norm(s, s->step) / m->reach;
    m->extended =
        s->damping && s->functions && s->radius && m->size * (1 + s->damping) > s->tolerance;
    if (m->extended) extend_step(s), m->size = norm(s, s->step) / m->reach;
    m->converged = has_converged(s, m->size);
}

/* A QP is solved by its first step. Further ones refine a long step, or are proximal ones. */
static int take_qp_step(Sqp *s, const Move *m)
{
    COPY(s->z, s->point), s->factorised = 1, s->last_size = m->size;
    const int converged = m->converged || (m->size < 100 && !s->riccati.singular && !s->damping);
    find_defects(s, s->z, s->defect);
    return converged && error_of(s, s->defect) <= FEASIBLE * m->reach ? SOLVED : GO_ON;
}

/* Chooses the share of the step, and leaves the point that it leads to in `trial`. */
static int globalise(Sqp *s, Move *m)
{
    if (!m->converged || s->curvature > 1) find_costates(s);
    m->stale = hessian_is_stale(s);
    m->converged &= !m->stale;
    if (m->converged || m->size < TRUSTED_STEP) {
        m->share = 1, s->least_damping = 0;
        COPY(s->trial, s->point), find_defects(s, s->trial, s->trial_defect);
        return error_of(s, s->trial_defect) == INFINITY ? UNDEFINED : GO_ON;
    }
    m->share = line_search(s, m->size);
    return m->share || m->extended || m->kept ? GO_ON : NO_DESCENT;
}

/* The next iteration's factorisation and trust region, from how this one went. */
static void adapt(Sqp *s, const Move *m)
{
    const int full = m->share == 1 && !m->stale;
    s->factorised = full && is_worth_keeping(s, m->size);
    s->last_size = full ? m->size : 0;
    if (!m->kept)
        s->radius = m->share < 1 ? m->share * fmin(m->size, s->radius)
                                 : fmin(2 * larger(s->radius, m->size), RADIUS);
}

/* Moves to `trial`. If the call is to return, that is first brought back to the model. */
static int conclude(Sqp *s, Move *m, int late)
{
    if (m->share == 1 && !m->stale && has_stalled(s)) m->converged = 1;
    if (m->share == 1 && (m->converged || late || s->iterations == s->max_iterations))
        m->converged &= restore_feasibility(s, FEASIBLE * m->reach);
    if (m->share) COPY(s->z, s->trial), COPY(s->defect, s->trial_defect);
    return m->converged ? SOLVED : late ? LATE : GO_ON;
}

static int iterate(Sqp *s, double stop)
{
    const double began = stop < INFINITY ? now() : 0;
    Move m = {.reach = larger(1, 1e-5 * norm(s, s->z)), .kept = s->factorised};
    s->active.tolerance = QP_TOLERANCE * m.reach;
    int status = find_step(s, stop);
    s->iterations += status != LATE;
    if (status != SOLVED) return status;
    measure_step(s, &m);
    if (m.size == INFINITY) return UNDEFINED;
    if (!s->functions) return take_qp_step(s, &m);
    if ((status = globalise(s, &m)) != GO_ON) return status;
    adapt(s, &m);
    return conclude(s, &m, stop < INFINITY && 2 * now() - began > stop);
}

static void begin(Sqp *s, double trust)
{
    for (int e = 0; e < s->riccati.size; e++)
        s->z[e] = s->entry[e] < s->given ? s->start[s->entry[e]] : 0;
    find_defects(s, s->z, s->defect);
    CLEAR(s->merit_weight), COPY(s->trial, s->z);
    s->interrupted = 0, s->last_size = s->least_damping = s->likely_damping = s->progress = 0,
    s->radius = RADIUS, s->trust = trust;
    s->active.tolerance = QP_TOLERANCE;
    s->active.patience = s->functions ? MOST_PATIENCE : LEAST_PATIENCE;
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
