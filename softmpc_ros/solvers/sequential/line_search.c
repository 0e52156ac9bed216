/* A line search on the l1 merit function, with a second-order correction against the Maratos effect. */
#include "sqp.h"

static const double ARMIJO = 1e-4;

/* Powell's rule: each defect costs more than its multiplier, and prices fall slowly. */
static void update_prices(Sqp *s)
{
    const double *unit = s->riccati.unit;
    double mean = 0;
    EACH_ENTRY(e) mean += fabs(s->costate[e]) * s->scale[e];
    mean /= s->riccati.size;
    EACH_ENTRY(e) {
        const double needed = 1.2 * fabs(s->costate[e]) + 0.05 * mean * unit[e];
        s->price[e] = larger(needed, (s->price[e] + needed) / 2);
    }
}

static double priced(const Sqp *s, const double *defect)
{
    Four sum = {0};
    for (int e = 0; e < s->riccati.size; e += 4) sum += FOUR(s->price + e) * magnitudes(defect + e);
    return total(&sum);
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
    return norm(s, s->trial_defect) <= trusted ? change + priced(s, s->trial_defect) : INFINITY;
}

/* Searches from z to `point`, which is `size` away, and along the arc of the correction if the full
 * step fails. Leaves the result in `trial`. Returns the share of the step; zero if none is downhill. */
double line_search(Sqp *s, double size)
{
    const ActiveSet *a = &s->active;
    update_prices(s);
    /* What a start outside the bounds is charged. A step repays its share. */
    double debt = 0, rounding = 0, square = 0;
    for (int i = 0; i < a->count; i++) {
        const double value = row_times(&a->rows, a->member[i], s->z);
        debt += 2 * larger(0, a->dual[i] * (value - bound_of(a, a->member[i])));
    }
    EACH_ENTRY(e) rounding += (fabs(s->gradient[e]) + s->price[e]) * (fabs(s->z[e]) + s->scale[e]);
    const double before = priced(s, s->defect), allowed = before + 1e-14 * rounding;
    const double slope = fmin(inner(s->gradient, s->step, s->riccati.size) - before - debt, 0);
    const double error = norm(s, s->defect), gain = debt + ARMIJO * slope;

    s->least_damping = 0;
    COPY(s->trial, s->point);
    if (merit(s, larger(error, s->trust * (size + 0.1))) <= allowed + gain) return 1;
    EACH_ENTRY(e) square += pow(s->step[e] * s->riccati.unit[e], 2);
    int curved = norm(s, s->trial_defect) < INFINITY;
    if (curved) {
        add(s->trial_defect, 1, s->defect, s->riccati.size);
        curved = solve_subproblem(s, s->trial_defect, s->corrected, INFINITY) == SOLVED;
        combine(s->step, s->corrected, -1, s->point, s->riccati.size);
        curved = curved && norm(s, s->step) < 4 * size;
    }
    for (double share = curved ? 1 : 0.5; share * size > 1e-9 && share > 1e-12; share /= 2) {
        EACH_ENTRY(e) {
            s->trial[e] = s->z[e] + share * (s->point[e] - s->z[e]);
            if (curved) s->trial[e] += share * share * (s->corrected[e] - s->point[e]);
        }
        const double trusted = larger(error, s->trust * (share * size + 0.1));
        /* As Levenberg and Marquardt do: damp the next step to about the length that served. */
        if (share < 0.3) s->least_damping = larger(2 * s->damping, -slope / square * fmin(0.3 / share, 100));
        if (merit(s, trusted) <= allowed + share * gain) return share;
    }
    return 0;
}

/* Repeats the second-order correction until the plan in `trial` keeps the model, for as long as that
 * converges quickly. Returns whether it got there. */
int restore_feasibility(Sqp *s, double enough)
{
    double error = norm(s, s->trial_defect);
    for (int turn = 0; turn < 6 && error > enough; turn++) {
        add(s->defect, 1, s->trial_defect, s->riccati.size);
        if (solve_subproblem(s, s->defect, s->corrected, INFINITY) != SOLVED) break;
        find_defects(s, s->corrected, s->extension);
        const double left = norm(s, s->extension);
        if (!(left < 0.3 * error)) break;
        COPY(s->trial, s->corrected), COPY(s->trial_defect, s->extension), error = left;
    }
    return error <= enough;
}
