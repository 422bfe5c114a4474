/* An FMI 3.0 FMU in plain C. Each step copies an input of every type, and an array, to an output.
 * Input k has the value reference 2k, and its output 2k + 1. */
#include <stdlib.h>
#include <string.h>

#include "fmi3Functions.h"

enum { ARRAY = 14, LENGTH = 2 * ARRAY + 2, END_AT, SLOTS };

typedef struct { char cells[SLOTS][256]; size_t sizes[SLOTS]; int configuring; } Model;

static size_t length(Model *m, fmi3ValueReference reference) {
    return reference / 2 == ARRAY ? *(fmi3UInt64 *)m->cells[LENGTH] : 1;
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean events, fmi3Boolean early,
                                         const fmi3ValueReference needed[], size_t n, fmi3InstanceEnvironment host,
                                         fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    if (events || early || resources[strlen(resources) - 1] != '/') return NULL;
    Model *m = calloc(1, sizeof *m);
    *(fmi3UInt64 *)m->cells[LENGTH] = 3;
    log(host, fmi3Warning, "logStatusWarning", "100% ready");
    return m;
}

void fmi3FreeInstance(fmi3Instance m) { free(m); }
fmi3Status fmi3EnterConfigurationMode(fmi3Instance m) { ((Model *)m)->configuring = 1; return fmi3OK; }
fmi3Status fmi3ExitConfigurationMode(fmi3Instance m) { ((Model *)m)->configuring = 0; return fmi3OK; }
fmi3Status fmi3ExitInitializationMode(fmi3Instance m) { return fmi3OK; }
fmi3Status fmi3Terminate(fmi3Instance m) { return fmi3OK; }

fmi3Status fmi3EnterInitializationMode(fmi3Instance m, fmi3Boolean a, double b, double c, fmi3Boolean d, double e) {
    return fmi3OK;
}

fmi3Status fmi3DoStep(fmi3Instance c, double t, double h, fmi3Boolean no_rollback, fmi3Boolean *event,
                      fmi3Boolean *terminate, fmi3Boolean *early, double *reached) {
    Model *m = c;
    for (int k = 0; k <= ARRAY; k++) {
        memcpy(m->cells[2 * k + 1], m->cells[2 * k], sizeof m->cells[0]);
        m->sizes[2 * k + 1] = m->sizes[2 * k];
    }
    double end = *(double *)m->cells[END_AT];
    *event = *early = fmi3False;
    *terminate = end > 0 && t >= end;
    *reached = t + h;
    return fmi3OK;
}

static fmi3Status move(Model *m, const fmi3ValueReference vr[], size_t n, char *values, size_t count, size_t size, int in) {
    for (size_t i = 0; i < n; i++) {
        size_t own = length(m, vr[i]);
        if (own > count || (in && vr[i] == LENGTH && !m->configuring)) return fmi3Error;
        in ? memcpy(m->cells[vr[i]], values, own * size) : memcpy(values, m->cells[vr[i]], own * size);
        values += own * size;
        count -= own;
    }
    return count ? fmi3Error : fmi3OK;
}

#define NUMBERS(T)                                                                                                 \
    fmi3Status fmi3Get##T(fmi3Instance m, const fmi3ValueReference vr[], size_t n, fmi3##T v[], size_t count) {       \
        return move(m, vr, n, (char *)v, count, sizeof *v, 0);                                                     \
    }                                                                                                              \
    fmi3Status fmi3Set##T(fmi3Instance m, const fmi3ValueReference vr[], size_t n, const fmi3##T v[], size_t count) { \
        return move(m, vr, n, (char *)v, count, sizeof *v, 1);                                                     \
    }
NUMBERS(Float32) NUMBERS(Float64) NUMBERS(Int8) NUMBERS(UInt8) NUMBERS(Int16) NUMBERS(UInt16)
NUMBERS(Int32) NUMBERS(UInt32) NUMBERS(Int64) NUMBERS(UInt64) NUMBERS(Boolean)

fmi3Status fmi3GetString(fmi3Instance m, const fmi3ValueReference vr[], size_t n, fmi3String v[], size_t count) {
    for (size_t i = 0; i < n; i++) v[i] = ((Model *)m)->cells[vr[i]];
    return fmi3OK;
}

fmi3Status fmi3SetString(fmi3Instance m, const fmi3ValueReference vr[], size_t n, const fmi3String v[], size_t count) {
    for (size_t i = 0; i < n; i++) strcpy(((Model *)m)->cells[vr[i]], v[i]);
    return fmi3OK;
}

fmi3Status fmi3GetBinary(fmi3Instance m, const fmi3ValueReference vr[], size_t n, size_t sizes[], fmi3Binary v[], size_t count) {
    for (size_t i = 0; i < n; i++) sizes[i] = ((Model *)m)->sizes[vr[i]];
    return fmi3GetString(m, vr, n, (fmi3String *)v, count);
}

fmi3Status fmi3SetBinary(fmi3Instance c, const fmi3ValueReference vr[], size_t n, const size_t sizes[],
                         const fmi3Binary v[], size_t count) {
    Model *m = c;
    for (size_t i = 0; i < n; i++) memcpy(m->cells[vr[i]], v[i], m->sizes[vr[i]] = sizes[i]);
    return fmi3OK;
}
