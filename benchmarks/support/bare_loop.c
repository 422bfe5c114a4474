/* The least that a Jacobi master can do: no checks, no faults, no recording. */
#include <stddef.h>

typedef struct {
    void *instance;
    int (*set)(void *, const unsigned *, size_t, const double *);
    int (*step)(void *, double, double, int);
    int (*get)(void *, const unsigned *, size_t, double *);
    const unsigned *input_references, *output_references;
    size_t inputs, outputs;
    double *input_values, *output_values;
} Block;

void run(const Block *blocks, size_t count, double *inputs, const double *outputs, const size_t *sources, size_t wires,
         size_t steps, double h) {
    for (size_t k = 0; k < steps; k++) {
        for (size_t i = 0; i < wires; i++) inputs[i] = outputs[sources[i]];
        for (const Block *b = blocks; b < blocks + count; b++) {
            b->set(b->instance, b->input_references, b->inputs, b->input_values);
            b->step(b->instance, (double)k * h, h, 1);
            b->get(b->instance, b->output_references, b->outputs, b->output_values);
        }
    }
}
