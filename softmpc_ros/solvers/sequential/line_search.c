/* A line search on the l1 merit function, with a second-order correction against the Maratos
 * effect. */
#include "sqp.h"

static const double ARMIJO = 1e-4;
static const int MOST_CORRECTIONS = 4;

/* Powell's rule: each defect weighs more than its multiplier, and the weights fall slowly. */
static void update_merit_weights(Sqp *s)
{
    const double *unit = s->defect_unit;
    double mean = 0;
    EACH_ENTRY(e) mean += fabs(s->costate[e]) * s->scale[e];
    mean /= s->riccati.size;
    EACH_ENTRY(e) {
        const double needed = 1.2 * fabs(s->costate[e]) + 0.05 * mean * unit[e];
        s->merit_weight[e] = larger(needed, (s->merit_weight[e] + needed) / 2);
    }
}

static double penalty(const Sqp *s, const double *defect)
{
    Four sum = {0};
    for (int e = 0; e < s->riccati.size; e += 4)
        sum += FOUR(s->merit_weight + e) * magnitudes(defect + e);
    return total(&sum);
}

/* Gives the slacks whose bounds are not active their true values, as far as those bounds allow. */
void reset_slacks(const Sqp *s, double *z, double *defect)
{
    const ActiveSet *a = &s->active;
    for (int k = 0; k < s->slacks; k++) {
        const int i = s->slack_rows[k], e = last_column(&a->rows, i);
        if (a->side[i] || !isfinite(defect[e])) continue;
        const double factor = a->rows.value[a->rows.start[i]], value = z[e] + defect[e];
        z[e] = larger(a->lower[i], fmin(factor * value, a->upper[i])) / factor;
        defect[e] = value - z[e];
    }
}

/* The merit of `trial`, less the cost of z, which may be far larger than the difference. It is
 * infinite where the linearisation is too wrong to trust, however much the cost falls. */
static double merit(Sqp *s, double trusted)
{
    combine(s->step, s->trial, -1, s->z, s->riccati.size);
    double change = inner(s->gradient, s->step, s->riccati.size);
    for (int i = 0; i < s->residuals.height; i++) {
        const double residual = row_times(&s->residuals, i, s->step);
        change += residual * residual / 2;
    }
    find_defects(s, s->trial, s->trial_defect);
    reset_slacks(s, s->trial, s->trial_defect);
    if (!(error_of(s, s->trial_defect) <= trusted)) return INFINITY;
    return change + penalty(s, s->trial_defect);
}

/* Searches from z to `point`, which is `size` away, and along the arc of the correction if the full
 * step fails. Leaves the result in `trial`. Returns the share of the step; zero if none is
 * downhill. */
double line_search(Sqp *s, double size)
{
    const ActiveSet *a = &s->active;
    update_merit_weights(s);
    /* The penalty on a start outside the bounds. A step removes its own share of it. */
    double infeasibility = 0, rounding = 0, square = 0;
    for (int i = 0; i < a->count; i++) {
        const double value = row_times(&a->rows, a->member[i], s->z);
        infeasibility += 2 * larger(0, a->dual[i] * (value - bound_of(a, a->member[i])));
    }
    EACH_ENTRY(e)
        rounding += (fabs(s->gradient[e]) + s->merit_weight[e]) * (fabs(s->z[e]) + s->scale[e]);
    const double before = penalty(s, s->defect), allowed = before + 1e-14 * rounding;
    const double slope =
        fmin(inner(s->gradient, s->step, s->riccati.size) - before - infeasibility, 0);
    const double error = error_of(s, s->defect), gain = infeasibility + ARMIJO * slope;

    const double trusted = larger(error, s->trust * (size + 0.1));
    s->least_damping = size > 1e-3 ? s->least_damping / 3 : 0, s->progress /= 2;

    /* The full step, and corrections for as long as each leaves a far smaller defect. */
    int curved = 0;
    double left = INFINITY;
    COPY(s->trial, s->point), COPY(s->extension, s->defect);
    for (int turn = 0; turn <= MOST_CORRECTIONS; turn++) {
        const double value = merit(s, trusted), last = left;
        if (value <= allowed + gain) {
            s->progress += before + infeasibility - value;
            return COPY(s->defect, s->extension), 1;
        }
        if (!((left = error_of(s, s->trial_defect)) < 0.3 * last) || turn == MOST_CORRECTIONS)
            break;
        add(s->extension, 1, s->trial_defect, s->riccati.size);
        if (solve_subproblem(s, s->extension, s->trial, INFINITY) != SOLVED) break;
        combine(s->step, s->trial, -1, s->point, s->riccati.size);
        if (!(norm(s, s->step) < 4 * size)) break;
        if (!curved) COPY(s->corrected, s->trial), curved = 1;
    }

    EACH_ENTRY(e) square += pow((s->point[e] - s->z[e]) * s->riccati.unit[e], 2);
    for (double share = 0.5; share * size > 1e-9 && share > 1e-12; share /= 2) {
        EACH_ENTRY(e) {
            s->trial[e] = s->z[e] + share * (s->point[e] - s->z[e]);
            if (curved) s->trial[e] += share * share * (s->corrected[e] - s->point[e]);
        }
        /* As Levenberg and Marquardt do: damp the next step to about the length that served. */
        if (share < 0.3)
            s->least_damping = larger(2 * s->damping, -slope / square * fmin(0.3 / share, 100));
        const double value = merit(s, larger(error, s->trust * (share * size + 0.1)));
        if (value <= allowed + share * gain)
            return s->progress += before + share * infeasibility - value, share;
    }
    return 0;
}

/* Whether the last iterations gained less than defects within the tolerance of a plan are worth.
 * That ends the search along a flat valley, whose points the cost cannot tell apart. A long search
 * settles for less. */
int has_stalled(const Sqp *s)
{
    double worth = 0;
    EACH_ENTRY(e) worth += s->merit_weight[e] * s->scale[e];
    return s->iterations >= 10 && s->progress < 1e-10 * s->iterations * s->iterations * worth;
}

/* Repeats the second-order correction until the plan in `trial` keeps the model, for as long as
 * that converges quickly. Returns whether it got there. */
int restore_feasibility(Sqp *s, double enough)
{
    double error = error_of(s, s->trial_defect);
    for (int turn = 0; turn < 6 && error > enough; turn++) {
        add(s->defect, 1, s->trial_defect, s->riccati.size);
        if (solve_subproblem(s, s->defect, s->corrected, INFINITY) != SOLVED) break;
        find_defects(s, s->corrected, s->extension);
        reset_slacks(s, s->corrected, s->extension);
        const double left = error_of(s, s->extension);
        if (!(left < 0.3 * error)) break;
        COPY(s->trial, s->corrected), COPY(s->trial_defect, s->extension), error = left;
    }
    return error <= enough;
}
