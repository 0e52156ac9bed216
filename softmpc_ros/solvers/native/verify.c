/* The cost and the feasibility of a plan, from the program as the formulation stated it. This uses
 * none of a solver's code or data. `Evaluator` in formulations/evaluation.py is the same in Python.
 */
#include "native.h"

/* Infinite if it overflows or z holds NaN. */
EXPORT double cost_of(const Verifier *v, const double *z)
{
    double cost = 0;
    for (int i = 0; i < v->residuals.height; i++) {
        const double residual = row_times(&v->residuals, i, z);
        cost += residual * residual;
    }
    return isnan(cost) ? INFINITY : cost;
}

/* Sets the cost and the worst violation; both are infinite if anything is not finite. */
EXPORT void measure(Verifier *v, const double *z)
{
    double worst = 0, size = 0, total = v->cost = cost_of(v, z);
    memset(v->defects, 0, v->size * sizeof(double));
    run_tape(&v->links, &z, &v->defects);
    for (int i = 0; i < v->definitions.height; i++) {
        const int entry = v->defined[i];
        const double defect = v->defects[entry] + row_times(&v->definitions, i, z) - z[entry];
        worst = larger(worst, fabs(defect) / v->scale[entry]);
        total += defect * defect;
    }
    for (int i = 0; i < v->rows.height; i++) {
        const double value = row_times(&v->rows, i, z);
        worst = larger(worst, larger(value - v->upper[i], v->lower[i] - value));
        total += value * value;
    }
    for (int i = 0; i < v->balls.height; i++) {
        double square = 0;
        for (int k = v->balls.start[i]; k < v->balls.start[i + 1]; k++)
            square += z[v->balls.column[k]] * z[v->balls.column[k]];
        worst = larger(worst, sqrt(square) - 1);
        total += square;
    }
    /* Rounding grows with the plan, which may lie far out along an unbounded state. */
    if (worst > v->tolerance)
        for (int i = v->parameters; i < v->size; i++) size = larger(size, fabs(z[i]) / v->scale[i]);
    v->violation = worst / larger(1, 1e-5 * size);
    if (!isfinite(total)) v->cost = v->violation = INFINITY;
}
