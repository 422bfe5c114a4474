/* An FMI 3.0 co-simulation FMU that needs event mode. A call that FMI does not allow is an error.
 *
 * At each tick of `sample` it adds `u` to `sum`. It returns early at 0.25 s, ticks `alarm`, and starts
 * `delay`, which counts 0.125 s down. `poke` is triggered from outside. `pulse` doubles its interval at each tick. */
#include <stdlib.h>

#include "fmi3Functions.h"

enum { SAMPLE, ALARM, DELAY, POKE, PULSE, U, SUM, SAMPLED_AT, ALARM_AT, DELAY_AT, POKED_AT, PULSE_AT, END_AT, COUNT };
enum { INITIALISING, EVENT, STEPPING };
typedef struct { double r[COUNT], time, interval; int active[U], mode, starts_delay; } Model;
#define M ((Model *)c)
#define ONLY(allowed) if (!(allowed)) return fmi3Error

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, bool visible,
                                         bool logging, bool events, bool early, const fmi3ValueReference needed[],
                                         size_t n, void *host, fmi3LogMessageCallback log,
                                         fmi3IntermediateUpdateCallback update) {
    return events && early ? calloc(1, sizeof(Model)) : NULL;
}

void fmi3FreeInstance(void *c) { free(c); }
fmi3Status fmi3Terminate(void *c) { return fmi3OK; }
fmi3Status fmi3EnterInitializationMode(void *c, bool a, double b, double d, bool e, double f) { M->interval = 0.11; return fmi3OK; }
fmi3Status fmi3ExitInitializationMode(void *c) { M->mode = EVENT; return fmi3OK; }
fmi3Status fmi3EnterEventMode(void *c) { ONLY(M->mode == STEPPING); M->mode = EVENT; return fmi3OK; }
fmi3Status fmi3EnterStepMode(void *c) { ONLY(M->mode == EVENT); M->mode = STEPPING; return fmi3OK; }

fmi3Status fmi3SetClock(void *c, const fmi3ValueReference vr[], size_t n, const bool values[]) {
    ONLY(M->mode == EVENT && *vr != ALARM && *values);
    M->active[*vr] = 1;
    M->r[SAMPLED_AT + *vr] = M->time;
    return fmi3OK;
}

fmi3Status fmi3GetClock(void *c, const fmi3ValueReference vr[], size_t n, bool values[]) {
    ONLY(M->mode == EVENT);
    *values = M->active[*vr];
    return fmi3OK;
}

fmi3Status fmi3GetIntervalDecimal(void *c, const fmi3ValueReference vr[], size_t n, double intervals[],
                                  fmi3IntervalQualifier qualifiers[]) {
    ONLY(M->mode != STEPPING);
    *intervals = *vr == PULSE ? M->interval : 0.125;
    *qualifiers = *vr == PULSE || M->starts_delay ? fmi3IntervalChanged : fmi3IntervalNotYetKnown;
    if (*vr == DELAY) M->starts_delay = 0;
    return fmi3OK;
}

fmi3Status fmi3SetFloat64(void *c, const fmi3ValueReference vr[], size_t n, const double values[], size_t count) {
    ONLY(M->mode == INITIALISING || M->active[SAMPLE]);
    while (n--) M->r[vr[n]] = values[n];
    return fmi3OK;
}

fmi3Status fmi3GetFloat64(void *c, const fmi3ValueReference vr[], size_t n, double values[], size_t count) {
    while (n--) {
        ONLY(vr[n] != SUM || M->mode == INITIALISING || M->active[SAMPLE]);
        values[n] = M->r[vr[n]] + (vr[n] == SUM && M->active[SAMPLE] ? M->r[U] : 0);
    }
    return fmi3OK;
}

fmi3Status fmi3UpdateDiscreteStates(void *c, bool *again, bool *ends, bool *nominals, bool *states, bool *has_next, double *next) {
    ONLY(M->mode == EVENT);
    if (M->active[SAMPLE]) M->r[SUM] += M->r[U];
    if (M->active[PULSE]) M->interval *= 2;
    M->starts_delay = M->active[ALARM];
    for (int i = 0; i < U; i++) M->active[i] = 0;
    *again = *ends = *nominals = *states = *has_next = false;
    return fmi3OK;
}

fmi3Status fmi3DoStep(void *c, double t, double h, bool never_back, bool *event, bool *ends, bool *early, double *reached) {
    ONLY(M->mode == STEPPING && h > 0 && t > M->time - 1e-12 && t < M->time + 1e-12);
    *event = M->active[ALARM] = !M->r[ALARM_AT] && t + h >= 0.25;
    *ends = !*event && M->r[END_AT] && t + h >= M->r[END_AT];
    *reached = M->time = *event ? 0.25 : *ends ? M->r[END_AT] : t + h;
    *early = *reached < t + h;
    if (*event) M->r[ALARM_AT] = M->time;
    return fmi3OK;
}
