/* An FMI 2.0 FMU in plain C, with only the functions that a run needs. It holds two models.
 *
 * A mass on a spring, tied by a second spring to the position `other`; and y = gain u + bias.
 * From `fail_at` on it misbehaves as `failure` says. A call that FMI's table of states does not
 * allow is an error, and a saved state that is never freed aborts. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fmi2Functions.h"

enum { X, V, Y, STEPS, OTHER, U, X0, MASS, SPRING, TIE, DAMPER, GAIN, BIAS, FAILURE, FAIL_AT, LONGEST, WORK,
       SPEED, COUNT };
enum { DISCARD = 1, ERROR, NOT_A_NUMBER, CRASH, HANG, END, HANG_TALKING, BLAME };
enum { FRESH, INITIALISING, STEPPING, REFUSED, BROKEN };

typedef struct { double r[COUNT], time; int mode, set, ends; } State;
typedef struct { State s; fmi2CallbackFunctions host; char name[64]; int saved; } Model;

static int instances;

static fmi2Status say(Model *m, fmi2Status status, const char *text) {
    m->host.logger(m->host.componentEnvironment, m->name, status, "logStatusError", "%s (code %d)", text, 42);
    m->s.mode = status == fmi2Discard ? REFUSED : BROKEN;
    return status;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging) {
    if (instances && strstr(guid, "once")) return NULL;
    instances++;
    Model *m = calloc(1, sizeof *m);
    m->host = *host;
    strncpy(m->name, name, sizeof m->name - 1);
    m->s.r[MASS] = m->s.r[SPRING] = m->s.r[TIE] = m->s.r[GAIN] = 1;
    return m;
}

void fmi2FreeInstance(fmi2Component c) {
    if (((Model *)c)->saved) abort();
    instances--;
    free(c);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real start, fmi2Boolean d, fmi2Real e) {
    ((Model *)c)->s.time = start;
    return fmi2OK;
}

static fmi2Status change(Model *m, int from, int to) {
    if (m->s.mode != from) return say(m, fmi2Error, "call out of order");
    m->s.mode = to;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return change(c, FRESH, INITIALISING); }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return change(c, INITIALISING, STEPPING); }

fmi2Status fmi2Terminate(fmi2Component c) {
    int mode = ((Model *)c)->s.mode;
    if (mode != STEPPING && mode != REFUSED) abort();
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real values[]) {
    State *s = &((Model *)c)->s;
    if (s->mode == FRESH) return say(c, fmi2Error, "read before initialisation");
    if (s->mode == STEPPING && s->set) return say(c, fmi2Error, "read after setting, with no step between");
    for (size_t i = 0; i < n; i++)
        if (s->mode == INITIALISING && vr[i] == SPEED) return say(c, fmi2Error, "local read during initialisation");
    s->r[SPEED] = fabs(s->r[V]);
    if (s->mode == INITIALISING) {
        s->r[X] = s->r[X0];
        s->r[Y] = s->r[GAIN] * s->r[U] + s->r[BIAS];
    }
    for (size_t i = 0; i < n; i++) values[i] = s->r[vr[i]];
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real values[]) {
    State *s = &((Model *)c)->s;
    for (size_t i = 0; i < n; i++) {
        int input = vr[i] == OTHER || vr[i] == U;
        if (s->mode > STEPPING || (input && s->mode == FRESH) || (!input && vr[i] != GAIN && s->mode == STEPPING))
            return say(c, fmi2Error, "set out of order");
        s->r[vr[i]] = values[i];
        s->set = s->mode == STEPPING;
    }
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean no_rollback) {
    Model *m = c;
    double *r = m->s.r;
    if (m->s.mode != STEPPING || h <= 0 || fabs(t - m->s.time) > 1e-12 * (1 + fabs(t)))
        return say(m, fmi2Error, "step out of order");
    if (r[LONGEST] && h > r[LONGEST]) return say(m, fmi2Discard, "step too long");
    int failure = t >= r[FAIL_AT] ? (int)r[FAILURE] : 0;
    m->s.ends = failure == END;
    if (m->s.ends) m->s.time = t + h / 4;
    m->s.set = 0;
    if (failure == BLAME) return say(m, fmi2Error, "#r7# is too small in pump ##4, and #r99# unknown");
    if (failure == DISCARD || failure == END) return say(m, fmi2Discard, "the pump stalled");
    if (failure == ERROR) return say(m, fmi2Error, "the pump stalled");
    if (failure) m->host.logger(m->host.componentEnvironment, m->name, fmi2Warning, "", "the pump stalled");
    if (failure == CRASH) *(volatile int *)0 = 0;
    while (failure == HANG) sleep(1);
    for (; failure == HANG_TALKING; usleep(50000))
        m->host.logger(m->host.componentEnvironment, m->name, fmi2Warning, "", "the pump stalled");
    for (volatile double spin = 0; spin < r[WORK]; spin++) continue;

    /* The exact motion of a lightly damped mass while `other` is held. */
    double stiffness = r[SPRING] + r[TIE], rest = r[TIE] * r[OTHER] / stiffness, a = r[DAMPER] / (2 * r[MASS]);
    double w = sqrt(stiffness / r[MASS] - a * a), x = r[X] - rest, b = (r[V] + a * x) / w, fade = exp(-a * h);
    r[X] = rest + fade * (x * cos(w * h) + b * sin(w * h));
    r[V] = fade * w * (b * cos(w * h) - x * sin(w * h)) - a * (r[X] - rest);
    r[Y] = failure == NOT_A_NUMBER ? NAN : r[GAIN] * r[U] + r[BIAS];
    r[STEPS]++;
    m->s.time = t + h;
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (((Model *)c)->s.mode != REFUSED || kind != fmi2Terminated) abort();
    *value = ((Model *)c)->s.ends;
    return fmi2OK;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (((Model *)c)->s.mode != REFUSED || kind != fmi2LastSuccessfulTime) abort();
    *value = ((Model *)c)->s.time;
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    ((Model *)c)->saved++;
    *state = memcpy(malloc(sizeof(State)), bytes, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { return fmi2DeSerializeFMUstate(c, c, 0, state); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { memcpy(c, state, sizeof(State)); return fmi2OK; }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    ((Model *)c)->saved--;
    free(*state);
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = sizeof(State);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    memcpy(bytes, state, sizeof(State));
    return fmi2OK;
}
