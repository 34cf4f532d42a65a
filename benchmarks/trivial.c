/* The least that an FMI 2 FMU can do: y' = (u - y) / 2 + 1. */
#include <stdlib.h>

#ifndef OUTPUTS
#define OUTPUTS 1 /* Any further ones are multiples of y. */
#endif

typedef struct { double values[1 + OUTPUTS]; } Model;

void *fmi2Instantiate(void) { return calloc(1, sizeof(Model)); }
void fmi2FreeInstance(Model *m) { free(m); }
const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }

int fmi2SetReal(Model *m, const unsigned *references, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) m->values[references[i]] = values[i];
    return 0;
}

int fmi2GetReal(Model *m, const unsigned *references, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) values[i] = m->values[references[i]];
    return 0;
}

int fmi2DoStep(Model *m, double time, double step, int keep) {
    m->values[1] += step * ((m->values[0] - m->values[1]) / 2 + 1);
    for (int i = 2; i <= OUTPUTS; i++) m->values[i] = i * m->values[1];
    return 0;
}

#define NOTHING(name) int fmi2##name(void) { return 0; }
NOTHING(SetDebugLogging) NOTHING(SetupExperiment) NOTHING(EnterInitializationMode) NOTHING(ExitInitializationMode)
NOTHING(Terminate) NOTHING(Reset) NOTHING(GetInteger) NOTHING(GetBoolean) NOTHING(GetString) NOTHING(SetInteger)
NOTHING(SetBoolean) NOTHING(SetString) NOTHING(GetFMUstate) NOTHING(SetFMUstate) NOTHING(FreeFMUstate)
NOTHING(SerializedFMUstateSize) NOTHING(SerializeFMUstate) NOTHING(DeSerializeFMUstate)
NOTHING(GetDirectionalDerivative) NOTHING(SetRealInputDerivatives) NOTHING(GetRealOutputDerivatives)
NOTHING(CancelStep) NOTHING(GetStatus) NOTHING(GetRealStatus) NOTHING(GetIntegerStatus) NOTHING(GetBooleanStatus)
NOTHING(GetStringStatus)
