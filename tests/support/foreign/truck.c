/* The two halves of a quarter truck, as an FMI 2.0 FMU. Its description says which variables it shows.
 *
 * The chassis takes the suspension's force and gives its velocity. The wheel takes that velocity and the road's
 * height, and gives the force, which through the damper depends directly on the velocity. Each is solved by the
 * classical Runge-Kutta method, in steps of at most `solver_step`. Inputs follow the derivatives that are set. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

enum { POSITION, VELOCITY, TRAVEL, FORCE, FORCE_IN, VELOCITY_IN, ROAD, SOLVER_STEP, COUNT };
#define CHASSIS_MASS 400.0
#define WHEEL_MASS 40.0
#define SPRING 15000.0
#define DAMPER 1000.0
#define TYRE 150000.0

typedef struct { double r[COUNT], slope[COUNT]; int wheel, set, stepping; } State;

static double force(const double *x, double velocity) { return SPRING * x[TRAVEL] + DAMPER * (x[VELOCITY] - velocity); }

static void rates(const State *s, const double *x, double since, double *dx) {
    double u[COUNT];
    for (int i = FORCE_IN; i <= ROAD; i++) u[i] = s->r[i] + s->slope[i] * since;
    dx[POSITION] = x[VELOCITY];
    dx[VELOCITY] = s->wheel ? (TYRE * (u[ROAD] - x[POSITION]) - force(x, u[VELOCITY_IN])) / WHEEL_MASS
                            : u[FORCE_IN] / CHASSIS_MASS;
    dx[TRAVEL] = s->wheel ? x[VELOCITY] - u[VELOCITY_IN] : 0;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean no_rollback) {
    State *s = c;
    int count = (int)ceil(h / s->r[SOLVER_STEP] * (1 - 1e-9));
    double dt = h / count, k[4][3], x[3];
    for (int n = 0; n < count; n++) {
        for (int stage = 0; stage < 4; stage++) {
            double ahead = stage == 0 ? 0 : stage == 3 ? dt : dt / 2;
            for (int i = 0; i < 3; i++) x[i] = s->r[i] + (stage ? ahead * k[stage - 1][i] : 0);
            rates(s, x, n * dt + ahead, k[stage]);
        }
        for (int i = 0; i < 3; i++) s->r[i] += dt / 6 * (k[0][i] + 2 * k[1][i] + 2 * k[2][i] + k[3][i]);
    }
    for (int i = FORCE_IN; i <= ROAD; i++) s->r[i] += s->slope[i] * h;
    s->set = 0;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging) {
    State *s = calloc(1, sizeof *s);
    s->wheel = strstr(guid, "wheel") != NULL;
    s->r[SOLVER_STEP] = 1e-4;
    return s;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real t, fmi2Boolean d, fmi2Real e) { return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { ((State *)c)->stepping = 1; return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real values[]) {
    State *s = c;
    s->r[FORCE] = force(s->r, s->r[VELOCITY_IN]);
    for (size_t i = 0; i < n; i++) values[i] = s->r[vr[i]];
    return s->set ? fmi2Error : fmi2OK; /* FMI forbids reading after setting, with no step between */
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real values[]) {
    State *s = c;
    for (size_t i = 0; i < n; i++) s->r[vr[i]] = values[i], s->slope[vr[i]] = 0;
    s->set = s->stepping;
    return fmi2OK;
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                       const fmi2Integer order[], const fmi2Real values[]) {
    for (size_t i = 0; i < n; i++) {
        if (order[i] != 1 || vr[i] < FORCE_IN || vr[i] > ROAD) return fmi2Error;
        ((State *)c)->slope[vr[i]] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                        const fmi2Integer order[], fmi2Real values[]) {
    State *s = c;
    double dx[FORCE + 1];
    rates(s, s->r, 0, dx);
    dx[FORCE] = force(dx, s->slope[VELOCITY_IN]);
    for (size_t i = 0; i < n; i++) {
        if (order[i] != 1 || vr[i] > FORCE || !s->stepping || s->set) return fmi2Error;
        values[i] = dx[vr[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    *state = memcpy(malloc(sizeof(State)), bytes, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { return fmi2DeSerializeFMUstate(c, c, 0, state); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { memcpy(c, state, sizeof(State)); return fmi2OK; }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) { free(*state); return fmi2OK; }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = sizeof(State);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    memcpy(bytes, state, sizeof(State));
    return fmi2OK;
}
