/* The FMI 2.0 co-simulation entry points of every native FMU. `model.h` is written for each one,
 * and also holds the statuses and the state machine of `standard.py`. */
#include <math.h>
#include <stddef.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define UNUSED __attribute__((unused))

typedef int Status;
enum { CO_SIMULATION = 1, STATE_FORMAT = 1 };

typedef void (*Logger)(void *, const char *, Status, const char *, const char *, ...);
typedef struct { Logger logger; void *allocate, *release, *step_finished, *environment; } Callbacks;

/* Also the serialised form, which the python flavour shares. The checksum covers all after it. */
typedef struct {
    uint32_t checksum, format;
    char key[24];
    double start_time;
    int32_t mode, padding;
    double record[RECORD_WORDS];
} State;

/* `stale`: the outputs do not yet follow from the values that were set during initialisation. */
typedef struct { Logger logger; void *environment; char *name; double time; int stale; State state; } Instance;

static const struct { const char *name, *limits; double start; char kind; } variables[] = VARIABLES;
static const struct { int64_t status; const char *text; int words[MOST_VALUES]; } messages[] = MESSAGES;
static const size_t first_input = FIRST_INPUT, first_output = FIRST_OUTPUT;

extern const char coldflow_tables[];
int coldflow_kernel(int64_t *status, void **exception, double *record, const char *tables, int64_t call,
                    double t, double h);

static Status report(Instance *m, Status status, const char *format, ...) {
    char text[1024], escaped[2 * sizeof text], *end = escaped;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    /* Hosts treat the text as a printf format, in which # marks a value reference. */
    for (const char *c = text; *c; c++) {
        if (*c == '%' || *c == '#') *end++ = *c;
        *end++ = *c;
    }
    *end = 0;
    if (status == ERROR) m->state.mode = FAILED;
    if (m->logger)
        m->logger(m->environment, m->name, status, status == ERROR ? "logStatusError" : "logStatusWarning", escaped);
    return status;
}

/* Moves the state machine on, or fails if it does not allow the call. Each CALL_ macro is three arguments. */
static inline int begin(Instance *m, const char *call, int modes, int following) {
    static const char *const mode_names[] = MODE_NAMES;
    if (!m) return 0;
    unsigned mode = m->state.mode;
    if (!(mode & modes))
        return !report(m, ERROR, "%s is not allowed %s", call, mode_names[mode && mode < FAILED ? mode : FAILED]);
    if (following) m->state.mode = following;
    return 1;
}

static Status explain(Instance *m, int64_t status) {
    const double *record = m->state.record;
    Status severity = status > 0 ? ERROR : WARNING;
    if (status == OUT_OF_RANGE || status == NOT_FINITE) {
        int64_t i;
        memcpy(&i, record + CULPRIT_WORD, sizeof i);
        if (i >= 0 && i < VARIABLE_COUNT && status == NOT_FINITE)
            return report(m, ERROR, "the output %s became %g", variables[i].name, record[i]);
        if (i >= 0 && i < VARIABLE_COUNT)
            return report(m, ERROR, "%s is %.9g, but must be %s", variables[i].name, record[i], variables[i].limits);
    }
    for (size_t i = 0; messages[i].status; i++) {
        if (messages[i].status != status) continue;
        char text[1024];
        size_t length = 0, shown = 0;
        for (const char *c = messages[i].text; *c && length < sizeof text - 32; c++) {
            if (c[0] == '{' && c[1] == '}' && shown < MOST_VALUES) {
                length += (size_t)snprintf(text + length, 32, "%g", record[messages[i].words[shown++]]);
                c++;
            } else {
                text[length++] = *c;
            }
        }
        text[length] = 0;
        return report(m, severity, "%s", text);
    }
    return report(m, severity, "status %d, which has no message", (int)status);
}

static void clear_state(Instance *m) {
    memset(m->state.record + FIRST_OUTPUT, 0, (RECORD_WORDS - FIRST_OUTPUT) * sizeof(double));
}

/* Runs a kernel. When `quiet`, a failure is only returned, and the instance stays usable. */
static Status run(Instance *m, int64_t call, double t, double h, int quiet) {
    int64_t status = 0;
    void *exception = NULL;
    if (call == KERNEL_INITIALISE) clear_state(m);
    int raised = coldflow_kernel(&status, &exception, m->state.record, coldflow_tables, call, t, h);
    if (quiet) return raised || status > 0 ? ERROR : OK;
    if (raised) return report(m, ERROR, "a kernel raised an exception");
    return status ? explain(m, status) : OK;
}

EXPORT const char *fmi2GetTypesPlatform(void) { return "default"; }
EXPORT const char *fmi2GetVersion(void) { return "2.0"; }

/* Only warnings and failures are logged, and they always are. */
EXPORT Status fmi2SetDebugLogging(Instance *m, UNUSED int on, UNUSED size_t n, UNUSED const char *const *names) {
    return m ? OK : ERROR;
}

EXPORT Status fmi2Reset(Instance *m) {
    if (!m) return ERROR;
    memset(&m->state, 0, sizeof m->state);
    m->state.format = STATE_FORMAT;
    m->state.mode = INSTANTIATED;
    memcpy(m->state.key, STATE_KEY, sizeof m->state.key);
    for (size_t i = 0; i < VARIABLE_COUNT; i++) m->state.record[i] = variables[i].start;
    m->stale = 1;
    m->time = 0;
    return OK;
}

EXPORT void fmi2FreeInstance(Instance *m) {
    if (m) free(m->name);
    free(m);
}

EXPORT Instance *fmi2Instantiate(const char *name, int type, const char *guid, UNUSED const char *resources,
                                 const Callbacks *callbacks, UNUSED int visible, UNUSED int logging) {
    if (!name) name = "";
    Instance *m = calloc(1, sizeof *m);
    if (!m || !(m->name = malloc(strlen(name) + 1))) {
        free(m);
        return NULL;
    }
    strcpy(m->name, name);
    m->logger = callbacks ? callbacks->logger : NULL;
    m->environment = callbacks ? callbacks->environment : NULL;
    fmi2Reset(m);
    if (type != CO_SIMULATION) report(m, ERROR, "this FMU is for co-simulation only");
    else if (!guid || strcmp(guid, GUID)) report(m, ERROR, "the GUID does not match this library's, %s", GUID);
    else return m;
    fmi2FreeInstance(m);
    return NULL;
}

EXPORT Status fmi2SetupExperiment(Instance *m, UNUSED int has_tolerance, UNUSED double tolerance, double start,
                                  UNUSED int has_stop, UNUSED double stop) {
    if (!begin(m, CALL_SETUP_EXPERIMENT)) return ERROR;
    m->time = m->state.start_time = start;
    return OK;
}

EXPORT Status fmi2EnterInitializationMode(Instance *m) {
    return begin(m, CALL_ENTER_INITIALISATION) ? OK : ERROR;
}

EXPORT Status fmi2ExitInitializationMode(Instance *m) {
    if (!begin(m, CALL_EXIT_INITIALISATION)) return ERROR;
    return run(m, KERNEL_INITIALISE, m->state.start_time, 0, 0);
}

EXPORT Status fmi2DoStep(Instance *m, double t, double h, UNUSED int no_rollback) {
    if (!begin(m, CALL_DO_STEP)) return ERROR;
    if (!(h > 0 && isfinite(t + h))) return report(m, ERROR, "cannot step by %g s from %g s", h, t);
    Status status = run(m, KERNEL_STEP, t, h, 0);
    if (status != ERROR) m->time = t + h;
    return status;
}

EXPORT Status fmi2Terminate(Instance *m) { return begin(m, CALL_TERMINATE) ? OK : ERROR; }

static inline int known(Instance *m, const unsigned *references, size_t n, const void *values, char kind) {
    if (!m) return 0;
    if (n && !(references && values)) return !report(m, ERROR, "an array argument is null");
    for (size_t i = 0; i < n; i++)
        if (references[i] >= VARIABLE_COUNT || variables[references[i]].kind != kind)
            return !report(m, ERROR, "no variable of this type has the value reference %u", references[i]);
    return 1;
}

static inline int readable(Instance *m, const unsigned *references, size_t n, const void *values, char kind) {
    if (!known(m, references, n, values, kind)) return 0;
    if (m->state.mode == INITIALISING && m->stale) {
        m->stale = 0;
        /* The host may not have set every input yet; leaving the mode reports a failure that lasts. */
        if (run(m, KERNEL_INITIALISE, m->state.start_time, 0, 1) != OK) clear_state(m);
    }
    return 1;
}

static inline int writable(Instance *m, const unsigned *references, size_t n, const void *values, char kind) {
    return begin(m, CALL_SET_VARIABLE) && known(m, references, n, values, kind);
}

static inline int store(Instance *m, unsigned reference, double value) {
    if (reference >= first_output)
        return !report(m, ERROR, "%s is an output, and cannot be set", variables[reference].name);
    if (reference < first_input && m->state.mode == STEPPING && value != m->state.record[reference])
        return !report(m, ERROR, "%s is fixed, and cannot be set after initialisation", variables[reference].name);
    m->state.record[reference] = value;
    m->stale = 1;
    return 1;
}

#define ACCESSORS(NAME, TYPE, KIND, OUTWARD, INWARD)                                                    \
    EXPORT Status fmi2Get##NAME(Instance *m, const unsigned *references, size_t n, TYPE *values) {       \
        if (!readable(m, references, n, values, KIND)) return ERROR;                                   \
        for (size_t i = 0; i < n; i++) {                                                                 \
            double value = m->state.record[references[i]];                                               \
            values[i] = OUTWARD;                                                                         \
        }                                                                                                \
        return OK;                                                                                       \
    }                                                                                                    \
    EXPORT Status fmi2Set##NAME(Instance *m, const unsigned *references, size_t n, const TYPE *values) { \
        if (!writable(m, references, n, values, KIND)) return ERROR;                                   \
        for (size_t i = 0; i < n; i++)                                                                   \
            if (!store(m, references[i], INWARD)) return ERROR;                                        \
        return OK;                                                                                       \
    }

ACCESSORS(Real, double, 'f', value, values[i])
ACCESSORS(Integer, int, 'i', (int)fmax(INT32_MIN, fmin(value, INT32_MAX)), values[i])
ACCESSORS(Boolean, int, 'b', value != 0, values[i] != 0)

EXPORT Status fmi2GetString(Instance *m, const unsigned *references, size_t n, const char **values) {
    return known(m, references, n, values, 's') ? OK : ERROR;
}

EXPORT Status fmi2SetString(Instance *m, const unsigned *references, size_t n, const char *const *values) {
    return known(m, references, n, values, 's') ? OK : ERROR;
}

/* CRC-32, as zlib computes it. */
static uint32_t checksum(const unsigned char *state) {
    /* table[k][b] is the remainder of the byte b with k zero bytes after it. Made each time, to share nothing. */
    uint32_t table[4][256], sum = UINT32_MAX, word;
    for (uint32_t byte = 0; byte < 256; byte++) {
        word = byte;
        for (int bit = 0; bit < 32; bit++) table[bit / 8][byte] = word = word >> 1 ^ (word & 1 ? 0xEDB88320u : 0);
    }
    for (size_t i = offsetof(State, format); i < sizeof(State); i += sizeof word) {
        memcpy(&word, state + i, sizeof word); /* every target is little-endian */
        word ^= sum;
        sum = table[3][word & 255] ^ table[2][word >> 8 & 255] ^ table[1][word >> 16 & 255] ^ table[0][word >> 24];
    }
    return ~sum;
}

static int given(Instance *m, const void *first, const void *second) {
    return m && ((first && second) || !report(m, ERROR, "a saved state or its buffer is null"));
}

static Status copy_state(Instance *m, const void *source, State **target) {
    if (!*target && !(*target = malloc(sizeof(State)))) return report(m, ERROR, "no memory for a saved state");
    memcpy(*target, source, sizeof(State));
    return OK;
}

EXPORT Status fmi2GetFMUstate(Instance *m, State **saved) {
    return given(m, saved, saved) ? copy_state(m, &m->state, saved) : ERROR;
}

EXPORT Status fmi2SetFMUstate(Instance *m, const State *saved) {
    if (!given(m, saved, saved)) return ERROR;
    m->state = *saved;
    m->time = NAN; /* a state does not hold it */
    m->stale = 1;
    return OK;
}

EXPORT Status fmi2FreeFMUstate(Instance *m, State **saved) {
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return m ? OK : ERROR;
}

EXPORT Status fmi2SerializedFMUstateSize(Instance *m, const State *saved, size_t *size) {
    if (!given(m, saved, size)) return ERROR;
    *size = sizeof(State);
    return OK;
}

EXPORT Status fmi2SerializeFMUstate(Instance *m, const State *saved, unsigned char *bytes, size_t size) {
    if (!given(m, saved, bytes)) return ERROR;
    if (size < sizeof(State)) return report(m, ERROR, "the buffer is too small for the saved state");
    memcpy(bytes, saved, sizeof(State));
    uint32_t sum = checksum(bytes);
    memcpy(bytes, &sum, sizeof sum);
    return OK;
}

EXPORT Status fmi2DeSerializeFMUstate(Instance *m, const unsigned char *bytes, size_t size, State **saved) {
    if (!given(m, bytes, saved)) return ERROR;
    uint32_t sum = size == sizeof(State) ? checksum(bytes) : 0;
    if (size != sizeof(State) || memcmp(bytes, &sum, sizeof sum))
        return report(m, ERROR, "the saved state is damaged, cut short, or from another FMU");
    if (memcmp(bytes + offsetof(State, format), &m->state.format, sizeof(uint32_t)) ||
        memcmp(bytes + offsetof(State, key), STATE_KEY, sizeof m->state.key))
        return report(m, ERROR, "the saved state is from another FMU");
    *saved = NULL; /* hosts differ on whether they clear it first */
    return copy_state(m, bytes, saved);
}

EXPORT Status fmi2GetRealStatus(Instance *m, int kind, double *value) {
    if (!m || !value || kind != FMI2_LAST_SUCCESSFUL_TIME || isnan(m->time)) return DISCARD;
    *value = m->time;
    return OK;
}

EXPORT Status fmi2GetBooleanStatus(Instance *m, int kind, int *value) {
    if (!m || !value || kind != FMI2_TERMINATED) return DISCARD;
    *value = 0;
    return OK;
}

/* Steps are never pending, so there is no other status to give. */
EXPORT Status fmi2GetStatus(UNUSED Instance *m, UNUSED int kind, UNUSED Status *value) { return DISCARD; }
EXPORT Status fmi2GetIntegerStatus(UNUSED Instance *m, UNUSED int kind, UNUSED int *value) { return DISCARD; }
EXPORT Status fmi2GetStringStatus(UNUSED Instance *m, UNUSED int kind, UNUSED const char **value) { return DISCARD; }

static Status lacking(Instance *m, const char *call) {
    return m ? report(m, ERROR, "this FMU does not offer %s", call) : ERROR;
}

EXPORT Status fmi2CancelStep(Instance *m) { return lacking(m, __func__); }

EXPORT Status fmi2GetDirectionalDerivative(Instance *m, UNUSED const unsigned *unknowns, UNUSED size_t n,
                                           UNUSED const unsigned *knowns, UNUSED size_t k,
                                           UNUSED const double *seed, UNUSED double *result) {
    return lacking(m, __func__);
}

EXPORT Status fmi2SetRealInputDerivatives(Instance *m, UNUSED const unsigned *references, size_t n,
                                          UNUSED const int *orders, UNUSED const double *values) {
    return m && !n ? OK : lacking(m, __func__);
}

EXPORT Status fmi2GetRealOutputDerivatives(Instance *m, UNUSED const unsigned *references, size_t n,
                                           UNUSED const int *orders, UNUSED double *values) {
    return m && !n ? OK : lacking(m, __func__);
}
