/* The ring by hand: Jacobi's exchange, with no check, no clock and no record. */
#include <dlfcn.h>
#include <stddef.h>

enum { COUNT = 10 };

double ring(const char *path, long steps, double step) {
    void *library = dlopen(path, RTLD_NOW), *models[COUNT];
    void *(*instantiate)(void) = dlsym(library, "fmi2Instantiate");
    int (*set)(void *, const unsigned *, size_t, const double *) = dlsym(library, "fmi2SetReal");
    int (*get)(void *, const unsigned *, size_t, double *) = dlsym(library, "fmi2GetReal");
    int (*do_step)(void *, double, double, int) = dlsym(library, "fmi2DoStep");
    const unsigned input = 0, output = 1;
    double inputs[COUNT] = {0}, outputs[COUNT] = {0};
    for (int i = 0; i < COUNT; i++) models[i] = instantiate();
    for (long k = 0; k < steps; k++) {
        for (int i = 0; i < COUNT; i++) {
            set(models[i], &input, 1, &inputs[i]);
            do_step(models[i], k * step, step, 1);
            get(models[i], &output, 1, &outputs[i]);
        }
        for (int i = 0; i < COUNT; i++) inputs[i] = outputs[i ? i - 1 : COUNT - 1];
    }
    return outputs[0];
}

/* libcosim starts a worker thread for each further core, which slows it on FMUs this small. Preloading this library
   makes it step inline, at its fastest. */
int get_nprocs(void) { return 1; }
