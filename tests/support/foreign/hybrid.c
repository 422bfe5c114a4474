/* A model-exchange FMU of the version FMI, 2 or 3. A call that FMI does not allow in its mode is an error.
 *
 * A ball bounces. `y` follows cos t at the rate `k`. `x` sums mode * gear * (u + g[1] + 10 g[2]), and a step event sets
 * `passed` once it is over 1. `ticks` counts time events, and `high` says whether u > 1/2. Heat flows along a
 * rod of CELLS cells, whose first end is held at sin t. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#ifndef CELLS
#define CELLS 0
#endif
enum { STATES = 4 + CELLS };
enum { TICKS, PASSED, HIGH, TOLERANCE, STOP, U, GEAR, K, PERIOD, END_AT, G1, G2, BLOW_UP, MODE, H, V, Y, X, ROD };
enum { FRESH, INITIALISING, EVENT, CONTINUOUS };
typedef struct { double r[H + 2 * STATES], time, next; int mode, resting; } Model;
#define M ((Model *)c)
#define ONLY(allowed) if (!(allowed)) return 3

#if FMI == 2
#define FMI2_FUNCTION_PREFIX hybrid_
#ifdef NO_PREFIX
#undef FMI2_FUNCTION_PREFIX
#endif
#include "fmi2Functions.h"
#define F(name) fmi2Status fmi2##name
#define BOTH(two, three) fmi2Status fmi2##two
#define COUNT
typedef fmi2Boolean Flag;
typedef fmi2Byte Byte;
typedef int Item;
#else
#include "fmi3Functions.h"
#define F(name) fmi3Status fmi3##name
#define BOTH(two, three) fmi3Status fmi3##three
#define COUNT , size_t count
typedef fmi3Boolean Flag;
typedef fmi3Byte Byte;
typedef int64_t Item;
#endif

static void *create(void) {
    Model *m = calloc(1, sizeof *m);
    m->r[H] = m->r[GEAR] = m->r[K] = m->r[MODE] = 1;
    return m;
}

static int set_up(void *c, Flag has_tolerance, double tolerance, double start, Flag has_stop, double stop) {
    M->r[TOLERANCE] = has_tolerance ? tolerance : -1;
    M->r[STOP] = has_stop ? stop : -1;
    M->time = start;
    return 0;
}

static int change(void *c, int from, int to) { ONLY(M->mode == from); M->mode = to; return 0; }

static int update(void *c, Flag *again, Flag *ends, Flag *nominals, Flag *states, Flag *has_next, double *next) {
    double *r = M->r;
    ONLY(M->mode == EVENT);
    *again = *nominals = *states = 0;
    if (r[H] <= 0 && r[V] < 0) {
        M->resting = r[V] > -0.1;
        r[V] *= M->resting ? 0 : -0.7;
        *again = *states = 1;
    }
    if (r[PERIOD] && M->time >= (r[TICKS] + 1) * r[PERIOD]) r[TICKS]++;
    if (r[X] > 1) r[PASSED] = 1;
    r[HIGH] = r[U] > 0.5;
    *ends = r[END_AT] && M->time >= r[END_AT];
    *next = fmin(r[PERIOD] ? (r[TICKS] + 1) * r[PERIOD] : INFINITY, r[END_AT] ? r[END_AT] : INFINITY);
    *has_next = isfinite(*next);
    return 0;
}

#if FMI == 2
void *fmi2Instantiate(fmi2String a, fmi2Type type, fmi2String b, fmi2String d, const fmi2CallbackFunctions *e, Flag f, Flag g) {
    return type == fmi2ModelExchange ? create() : NULL;
}
void fmi2FreeInstance(void *c) { free(c); }
const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }
F(SetupExperiment)(void *c, Flag a, double b, double start, Flag d, double e) { return set_up(c, a, b, start, d, e); }
F(EnterInitializationMode)(void *c) { return change(c, FRESH, INITIALISING); }
F(NewDiscreteStates)(void *c, fmi2EventInfo *i) {
    return update(c, &i->newDiscreteStatesNeeded, &i->terminateSimulation, &i->nominalsOfContinuousStatesChanged,
                  &i->valuesOfContinuousStatesChanged, &i->nextEventTimeDefined, &i->nextEventTime);
}
#else
void *fmi3InstantiateModelExchange(fmi3String a, fmi3String b, fmi3String d, Flag e, Flag f, void *g, fmi3LogMessageCallback h) {
    return create();
}
void fmi3FreeInstance(void *c) { free(c); }
F(EnterInitializationMode)(void *c, Flag a, double b, double start, Flag d, double e) {
    return set_up(c, a, b, start, d, e) + change(c, FRESH, INITIALISING);
}
F(UpdateDiscreteStates)(void *c, Flag *a, Flag *b, Flag *d, Flag *e, Flag *f, double *g) { return update(c, a, b, d, e, f, g); }
#endif

F(ExitInitializationMode)(void *c) { return change(c, INITIALISING, EVENT); }
F(EnterEventMode)(void *c) { return change(c, CONTINUOUS, EVENT); }
F(EnterContinuousTimeMode)(void *c) { return change(c, EVENT, CONTINUOUS); }
F(Terminate)(void *c) { return 0; }
F(SetTime)(void *c, double t) { ONLY(M->mode >= EVENT); M->time = t; return 0; }

F(SetContinuousStates)(void *c, const double x[], size_t n) {
    ONLY(M->mode == CONTINUOUS && n == STATES);
    memcpy(M->r + H, x, n * sizeof *x);
    return 0;
}

F(GetContinuousStates)(void *c, double x[], size_t n) { memcpy(x, M->r + H, n * sizeof *x); return 0; }
F(GetNominalsOfContinuousStates)(void *c, double x[], size_t n) { while (n--) x[n] = 1; return 0; }

BOTH(GetDerivatives, GetContinuousStateDerivatives)(void *c, double d[], size_t n) {
    double *r = M->r, *rod = r + ROD;
    d[0] = r[V];
    d[1] = M->resting ? 0 : -9.81;
    d[2] = -r[K] * (r[Y] - cos(M->time)) - sin(M->time);
    d[3] = r[MODE] * r[GEAR] * (r[U] + r[G1] + 10 * r[G2]) + r[BLOW_UP] * (1 + r[X] * r[X]);
    for (int i = 0; i < CELLS; i++)
        d[4 + i] = CELLS * CELLS * ((i ? rod[i - 1] : sin(M->time)) - 2 * rod[i] + rod[i + (i < CELLS - 1)]);
    return 0;
}

F(GetEventIndicators)(void *c, double z[], size_t n) {
    z[0] = M->resting ? 1 : M->r[H];
    z[1] = M->r[U] - 0.5;
    return 0;
}

F(CompletedIntegratorStep)(void *c, Flag never_back, Flag *event, Flag *ends) {
    ONLY(M->mode == CONTINUOUS);
    *event = M->r[X] > 1 && !M->r[PASSED];
    *ends = 0;
    return 0;
}

BOTH(GetReal, GetFloat64)(void *c, const unsigned vr[], size_t n, double v[] COUNT) {
    while (n--) v[n] = M->r[vr[n]];
    return 0;
}

BOTH(SetReal, SetFloat64)(void *c, const unsigned vr[], size_t n, const double v[] COUNT) {
    while (n--) {
        ONLY(M->mode != CONTINUOUS || vr[n] == U);
        M->r[vr[n]] = v[n];
    }
    return 0;
}

BOTH(GetInteger, GetInt64)(void *c, const unsigned vr[], size_t n, Item v[] COUNT) { if (n) *v = M->r[MODE]; return 0; }
BOTH(SetInteger, SetInt64)(void *c, const unsigned vr[], size_t n, const Item v[] COUNT) { M->r[MODE] = *v; return 0; }

BOTH(GetFMUstate, GetFMUState)(void *c, void **state) { *state = memcpy(malloc(sizeof *M), c, sizeof *M); return 0; }
BOTH(SetFMUstate, SetFMUState)(void *c, void *state) { memcpy(c, state, sizeof *M); return 0; }
BOTH(FreeFMUstate, FreeFMUState)(void *c, void **state) { free(*state); *state = NULL; return 0; }
BOTH(SerializedFMUstateSize, SerializedFMUStateSize)(void *c, void *state, size_t *size) { *size = sizeof *M; return 0; }
BOTH(SerializeFMUstate, SerializeFMUState)(void *c, void *state, Byte bytes[], size_t size) { memcpy(bytes, state, size); return 0; }
BOTH(DeSerializeFMUstate, DeserializeFMUState)(void *c, const Byte bytes[], size_t size, void **state) {
    *state = memcpy(malloc(size), bytes, size);
    return 0;
}
