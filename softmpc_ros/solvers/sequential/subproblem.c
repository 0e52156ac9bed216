/* The SQP's quadratic subproblem: its derivatives, its inertia correction and its multipliers. */
#include "sqp.h"

static const int MOST_CONJUGATE_GRADIENTS = 20;

void find_defects(const Sqp *s, const double *z, double *defect)
{
    EACH_ENTRY(e) defect[e] = row_times(&s->defects, e, z);
    for (int f = 0; f < s->functions; f++) run_tape(s->values + f, &z, &defect);
}

void find_gradient(Sqp *s)
{
    CLEAR(s->gradient);
    for (int i = 0; i < s->residuals.height; i++)
        add_row(s->gradient, row_times(&s->residuals, i, s->z), &s->residuals, i);
}

static double largest_costate(const Sqp *s)
{
    double largest = 0;
    EACH_ENTRY(e) largest = larger(largest, fabs(s->costate[e]) * s->scale[e]);
    return largest;
}

/* The Jacobians, the Hessian of the Lagrangian, and the size of the model's curvature in it. */
void linearise(Sqp *s)
{
    const Riccati *r = &s->riccati;
    const int count = r->hessian.start[r->size];
    memcpy(r->gains.value, s->constant_gains, r->gains.start[r->size] * sizeof(double));
    memset(s->exact, 0, count * sizeof(double));
    const double *inputs[] = {s->z, s->costate};
    double *outputs[] = {r->gains.value, s->exact}, largest = 0;
    for (int f = 0; f < s->functions; f++) run_tape(s->derivatives + f, inputs, outputs);
    for (int k = 0; k < count; k++) {
        const double curvature = isfinite(s->exact[k]) ? s->exact[k] : 0;
        largest = larger(largest, fabs(curvature) * s->hessian_scale[k]);
        s->exact[k] = s->gauss_newton[k] + curvature;
    }
    s->curvature = largest, s->weighting = largest_costate(s);
}

/* Keeps the factorisation at a new z, and corrects the gradient for the Jacobians' change. The
 * iteration still converges to the solution, at a rate that is small while z has moved little. */
void keep_linearisation(Sqp *s)
{
    const Riccati *r = &s->riccati;
    const double *inputs[] = {s->z, s->costate};
    CLEAR(s->tilt);
    for (int f = 0; f < s->functions; f++) run_tape(s->adjoints + f, inputs, &s->tilt);
    EACH_ENTRY(e) {
        if (r->variable[e] >= 0) continue;
        const double costate = s->costate[e];
        for (int k = r->gains.start[e]; k < r->gains.start[e + 1]; k++)
            s->tilt[r->gains.column[k]] -= costate * (r->gains.value[k] - s->constant_gains[k]);
    }
}

/* Factorises the Hessian plus a penalty on leaving the equalities and the penalised bounds, as in
 * an augmented Lagrangian. That changes no solution that keeps them, and hides the curvature across
 * them. */
static int factorise_augmented(Sqp *s, double damping)
{
    /* A cross term c between a held direction and a free one needs a penalty of c squared. */
    const double c = s->newton * s->curvature,
                 penalty = 1 + fmin(1e3 * c * (1 + c), larger(1e12, 1e5 * c));
    const ActiveSet *a = &s->active;
    const Sparse *h = &s->riccati.hessian, *m = &a->rows;
    memcpy(h->value, s->newton ? s->exact : s->gauss_newton, h->start[h->height] * sizeof(double));
    CLEAR(s->tilt);
    for (int i = 0; i < m->height; i++) {
        if (!s->penalised[i] && !is_equality(a, i)) continue;
        const int *place = s->squares + s->square_start[i];
        for (int j = m->start[i]; j < m->start[i + 1]; j++)
            for (int k = m->start[i]; k <= j; k++)
                h->value[*place++] += penalty * m->value[j] * m->value[k];
        if (s->functions)
            add_row(s->tilt, penalty * (row_times(m, i, s->z) - bound_of(a, i)), m, i);
    }
    s->factorisations++;
    if (!factorise(&s->riccati, damping)) return 0;
    s->damping = damping, s->active.shortest = 1e-4 / penalty;
    factorise_working_set(&s->active, &s->riccati);
    return 1;
}

/* Inertia correction: raises the damping until the Hessian is convex. Returns 0 if nothing helps.
 */
static int damp(Sqp *s, double damping)
{
    s->convex = 0;
    for (int attempt = 0; attempt < 40; attempt++) {
        if (factorise_augmented(s, damping)) {
            if (attempt) s->likely_damping = damping / (attempt == 1 ? 8 : 4);
            return 1;
        }
        damping =
            larger(4 * damping, s->likely_damping ? s->likely_damping : 1e-4 * s->curvature) + 1e-8;
    }
    return 0;
}

/* Factorises the exact Hessian if that is convex. If not, an `early` iteration, whose active set is
 * still wrong, takes Gauss-Newton's. A later one penalises the active bounds, and damps the rest.
 */
int convexify(Sqp *s, int early)
{
    const ActiveSet *a = &s->active;
    int bounds = 0;
    memset(s->penalised, 0, a->rows.height * sizeof(int));
    s->newton = 1;
    if ((s->convex || early) && factorise_augmented(s, s->least_damping)) return s->convex = 1;
    if (early) return s->newton = 0, damp(s, s->least_damping);
    for (int i = 0; i < a->rows.height; i++)
        bounds |= s->penalised[i] = a->side[i] && !is_equality(a, i)
                                    && fabs(row_times(&a->rows, i, s->z) - bound_of(a, i)) < 1e-6;
    if (!damp(s, s->least_damping)) return 0;
    s->convex = !bounds && !s->damping;
    return 1;
}

/* Takes the penalty off the bounds that the QP has released. */
int convexify_again(Sqp *s)
{
    for (int i = 0; i < s->active.rows.height; i++) s->penalised[i] &= s->active.side[i] != 0;
    return damp(s, s->damping);
}

int penalised_bound_was_released(const Sqp *s)
{
    for (int i = 0; !s->convex && i < s->active.rows.height; i++)
        if (s->penalised[i] && !s->active.side[i]) return 1;
    return 0;
}

/* force = the QP's gradient at `step`. */
static void gradient_at_step(const Sqp *s, double *force)
{
    for (int e = 0; e < s->riccati.size; e += 4)
        FOUR(force + e) = FOUR(s->gradient + e) + FOUR(s->tilt + e);
    add_hessian_times(&s->riccati, s->step, force);
}

/* The QP's solution for the given defects, into `point`, and the way there into `step`. */
int solve_subproblem(Sqp *s, const double *defect, double *point, double stop)
{
    const Riccati *r = &s->riccati;
    forward(r, NULL, defect, s->step);
    gradient_at_step(s, s->force);
    backward(r, r->size - 1, s->force, s->reduced);
    combine(point, s->z, 1, s->step, r->size);
    const int status = solve_qp(&s->active, r, s->reduced, point, stop);
    combine(s->step, point, -1, s->z, r->size);
    return status;
}

/* The multipliers of the definitions. */
void find_costates(Sqp *s)
{
    const ActiveSet *a = &s->active;
    gradient_at_step(s, s->costate);
    for (int i = 0; i < a->count; i++) add_row(s->costate, a->dual[i], &a->rows, a->member[i]);
    backward(&s->riccati, s->riccati.size - 1, s->costate, s->reduced);
}

/* Whether the Hessian was made with far larger multipliers, so that short steps prove nothing. */
int hessian_is_stale(const Sqp *s)
{
    return s->newton && s->curvature > 1 && s->weighting > 10 * largest_costate(s);
}

/* image = T' (the damping's share of H) step, along the working set. Returns its squared length. */
static double damping_times(Sqp *s, const double *step, double *image)
{
    const Riccati *r = &s->riccati;
    EACH_ENTRY(e) s->force[e] = s->damping * r->unit[e] * r->unit[e] * step[e];
    backward(r, r->size - 1, s->force, image);
    return project(&s->active, image);
}

/* Damped steps crawl where the true curvature is small or negative. This goes on from `point` by
 * Steihaug's conjugate gradients on the undamped QP, along the working set, within the trust
 * region. */
void extend_step(Sqp *s)
{
    const Riccati *r = &s->riccati;
    ActiveSet *a = &s->active;
    double *residual = s->reduced, *search = s->search, *along = s->corrected;
    double square = damping_times(s, s->step, residual), before = INFINITY;
    const double enough = 1e-4 * square;
    CLEAR(s->extension), CLEAR(along);
    memset(search, 0, a->stride * sizeof(double));
    for (int turn = 0; turn < MOST_CONJUGATE_GRADIENTS && square > enough; turn++) {
        combine(search, residual, square / before, search, a->stride);
        forward(r, search, NULL, along);
        damping_times(s, along, s->image);
        combine(s->image, search, -1, s->image, a->stride);
        const double curvature = inner(search, s->image, a->stride);
        const double room = (s->radius - norm(s, s->extension)) / norm(s, along);
        double length = curvature * room > square ? square / curvature : room;
        if (!(length > 0 && length < INFINITY)) break;
        int blocking = -1, side = 0;
        for (int i = 0; i < a->rows.height; i++) {
            if (a->side[i]) continue;
            const double value = row_times(&a->rows, i, s->point),
                         rate = row_times(&a->rows, i, along);
            const double gap = larger(0, rate > 0 ? a->upper[i] - value : value - a->lower[i]);
            if (length * fabs(rate) > gap + 1e-2 * a->tolerance)
                length = gap / fabs(rate), blocking = i, side = rate > 0 ? 1 : -1;
        }
        add(s->point, length, along, r->size), add(s->extension, -length, along, r->size);
        if (blocking < 0 ? length == room : !hold(a, r, blocking, side)) break;
        add(residual, -length, s->image, a->stride);
        before = blocking < 0 ? square : INFINITY, square = project(a, residual);
    }
    combine(s->step, s->point, -1, s->z, r->size);
    /* Tilt the damped QP so that this is its solution, for the second-order correction. */
    add_hessian_times(r, s->extension, s->tilt);
}
