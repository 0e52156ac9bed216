/* A usual step in one call: the candidate's cost, the solve, and the answer's verification. */
#include "sqp.h"

/* Returns the solver's status, and leaves the judgement to the caller. */
EXPORT int solve_and_measure(Sqp *s, Verifier *v, double stop)
{
    v->candidate_cost = cost_of(v, s->start);
    const int status = solve(s, stop);
    memcpy(s->answer, s->start, v->parameters * sizeof(double));
    measure(v, s->answer);
    return status;
}
