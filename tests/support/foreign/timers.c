/* An FMI 3.0 FMU with no states, for model exchange and for co-simulation with or without event mode.
 *
 * It notes when each periodic clock last ticked. `told` must be told its interval, `asked` gives 0.4 s, and `tuned`
 * gives `spacing`; those two begin at 0.05 s. A time event comes every `period`. To pass the stop time is an error.
 * `told_of` counts which of event mode, a tolerance and a stop time this instance was given. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi3Functions.h"

enum { TOLD, ASKED, TUNED, TOLD_AT, ASKED_AT, TUNED_AT, INTERVAL, EVENTS, EVENT_AT, TOLD_OF, SPACING, PERIOD, COUNT };
enum { INITIALISING, EVENT, RUNNING };
typedef struct { int told_of, events; struct { double r[COUNT], time, stop, last, given; int mode; } s; } Model;
#define M ((Model *)c)
#define S (M->s)
#define ONLY(allowed) if (!(allowed)) return fmi3Error

static void *create(bool events) {
    void *c = calloc(1, sizeof(Model));
    M->told_of = M->events = events;
    S.r[SPACING] = 0.25;
    return c;
}

static fmi3Status change(void *c, int from, int to) { ONLY(S.mode == from); S.mode = to; return fmi3OK; }

void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, bool visible, bool logging,
                                  bool events, bool early, const fmi3ValueReference needed[], size_t n, void *host,
                                  fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    return create(events);
}

void *fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, bool visible, bool logging,
                                   void *host, fmi3LogMessageCallback log) {
    return create(true);
}

fmi3Status fmi3EnterInitializationMode(void *c, bool has_tolerance, double tolerance, double start, bool has_stop, double stop) {
    M->told_of += has_tolerance + has_stop;
    S.time = start;
    S.stop = has_stop ? stop : INFINITY;
    return fmi3OK;
}

void fmi3FreeInstance(void *c) { free(c); }
fmi3Status fmi3Terminate(void *c) { return fmi3OK; }
fmi3Status fmi3ExitInitializationMode(void *c) { return change(c, INITIALISING, M->events ? EVENT : RUNNING); }
fmi3Status fmi3EnterEventMode(void *c) { return change(c, RUNNING, EVENT); }
fmi3Status fmi3EnterStepMode(void *c) { return change(c, EVENT, RUNNING); }
fmi3Status fmi3EnterContinuousTimeMode(void *c) { return change(c, EVENT, RUNNING); }
fmi3Status fmi3SetTime(void *c, double t) { ONLY(t <= S.stop); S.time = t; return fmi3OK; }
fmi3Status fmi3CompletedIntegratorStep(void *c, bool never_back, bool *event, bool *ends) { *event = *ends = false; return fmi3OK; }

fmi3Status fmi3DoStep(void *c, double t, double h, bool never_back, bool *event, bool *ends, bool *early, double *reached) {
    ONLY(S.mode == RUNNING && h > 0 && fabs(t - S.time) < 1e-12 && t + h <= S.stop);
    *event = *ends = *early = false;
    *reached = S.time = t + h;
    return fmi3OK;
}

fmi3Status fmi3UpdateDiscreteStates(void *c, bool *again, bool *ends, bool *nominals, bool *states, bool *has_next, double *next) {
    ONLY(S.mode == EVENT);
    *again = *ends = *nominals = *states = false;
    *has_next = S.r[PERIOD] > 0;
    if (*has_next && S.time >= S.last + S.r[PERIOD]) {
        S.last += S.r[PERIOD];
        S.r[EVENTS]++;
        S.r[EVENT_AT] = S.time;
    }
    *next = S.last + S.r[PERIOD];
    return fmi3OK;
}

fmi3Status fmi3SetClock(void *c, const fmi3ValueReference vr[], size_t n, const bool values[]) {
    ONLY(S.mode == EVENT && *values);
    S.r[TOLD_AT + *vr] = S.time;
    return fmi3OK;
}

fmi3Status fmi3SetIntervalDecimal(void *c, const fmi3ValueReference vr[], size_t n, const double intervals[]) {
    ONLY(S.mode == INITIALISING && *vr == TOLD);
    S.r[INTERVAL] = *intervals;
    return fmi3OK;
}

fmi3Status fmi3GetIntervalDecimal(void *c, const fmi3ValueReference vr[], size_t n, double intervals[],
                                  fmi3IntervalQualifier qualifiers[]) {
    ONLY(S.mode != RUNNING && *vr != TOLD);
    *intervals = *vr == ASKED ? 0.4 : S.r[SPACING];
    *qualifiers = *vr == ASKED || *intervals != S.given ? fmi3IntervalChanged : fmi3IntervalUnchanged;
    if (*vr == TUNED) S.given = *intervals;
    return fmi3OK;
}

fmi3Status fmi3GetShiftDecimal(void *c, const fmi3ValueReference vr[], size_t n, double shifts[]) {
    ONLY(S.mode == INITIALISING);
    *shifts = 0.05;
    return fmi3OK;
}

fmi3Status fmi3SetFloat64(void *c, const fmi3ValueReference vr[], size_t n, const double values[], size_t count) {
    ONLY(S.mode != RUNNING || !M->events);
    while (n--) S.r[vr[n]] = values[n];
    return fmi3OK;
}

fmi3Status fmi3GetFloat64(void *c, const fmi3ValueReference vr[], size_t n, double values[], size_t count) {
    while (n--) values[n] = vr[n] == TOLD_OF ? M->told_of : S.r[vr[n]];
    return fmi3OK;
}

fmi3Status fmi3GetFMUState(void *c, void **state) { *state = memcpy(malloc(sizeof S), &S, sizeof S); return fmi3OK; }
fmi3Status fmi3SetFMUState(void *c, void *state) { memcpy(&S, state, sizeof S); return fmi3OK; }
fmi3Status fmi3FreeFMUState(void *c, void **state) { free(*state); *state = NULL; return fmi3OK; }
fmi3Status fmi3SerializedFMUStateSize(void *c, void *state, size_t *size) { *size = sizeof S; return fmi3OK; }
fmi3Status fmi3SerializeFMUState(void *c, void *state, fmi3Byte bytes[], size_t size) { memcpy(bytes, state, size); return fmi3OK; }

fmi3Status fmi3DeserializeFMUState(void *c, const fmi3Byte bytes[], size_t size, void **state) {
    *state = memcpy(malloc(size), bytes, size);
    return fmi3OK;
}
