/* An instance's whole state as bytes, which any instance of the same model can take. */

/* Raise this when the layout changes. */
enum { STATE_FORMAT = 1 };

void periapse_transfer(Transfer *t, void *data, size_t size) {
    if (t->direction != MEASURING && size > t->size - t->at) t->failed = true;
    if (t->failed || !size) return;
    if (t->direction == WRITING) memcpy(t->bytes + t->at, data, size);
    if (t->direction == READING) memcpy(data, t->bytes + t->at, size);
    t->at += size;
}

#define TRANSFER_ARRAY(t, array, count) periapse_transfer(t, array, (count) * sizeof *(array))

/* The FNV-1a hash. */
static void hash_bytes(unsigned long long *hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) *hash = (*hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3;
}

#define HASH_NAMES(hash, variables, count) \
    for (long i = 0; i < (count); i++) hash_bytes(hash, (variables)[i].info.name, strlen((variables)[i].info.name) + 1)

/* The GUID will not do: OpenModelica draws a new one whenever it builds the same model. */
static unsigned long long fingerprint(ModelInstance *comp) {
    const MODEL_DATA *model = comp->fmuData->modelData;
    unsigned long long *hash = &comp->completion->fingerprint;
    if (*hash) return *hash;
    long sizes[] = {STATE_FORMAT, comp->type, model->nSamples, model->nBaseClocks, model->nRelations,
                    model->nZeroCrossings, model->nMathEvents, model->nDelayExpressions, model->nSpatialDistributions};
    *hash = 0xcbf29ce484222325;
    hash_bytes(hash, sizes, sizeof sizes);
    HASH_NAMES(hash, model->realVarsData, model->nVariablesReal);
    HASH_NAMES(hash, model->integerVarsData, model->nVariablesInteger);
    HASH_NAMES(hash, model->booleanVarsData, model->nVariablesBoolean);
    HASH_NAMES(hash, model->realParameterData, model->nParametersReal);
    HASH_NAMES(hash, model->integerParameterData, model->nParametersInteger);
    HASH_NAMES(hash, model->booleanParameterData, model->nParametersBoolean);
    return *hash;
}

/* The runtime never frees a string, so one is made only where the text differs. */
static void transfer_strings(Transfer *t, modelica_string *strings, long count) {
    for (modelica_string *string = strings; string < strings + count; string++) {
        const char *text = *string ? MMC_STRINGDATA(*string) : "";
        size_t size = transfer_count(t, strlen(text) + 1, 1);
        if (t->direction != READING) {
            periapse_transfer(t, (void *)text, size);
            continue;
        }
        const char *saved = t->bytes + t->at;
        if (!size || saved[size - 1]) t->failed = true;
        if (t->failed) return;
        if (strcmp(saved, text)) *string = mmc_mk_scon_persist(saved);
        t->at += size;
    }
}

static void transfer_parameters(Transfer *t, const MODEL_DATA *model, SIMULATION_INFO *info) {
    TRANSFER_ARRAY(t, info->realParameter, model->nParametersReal);
    TRANSFER_ARRAY(t, info->integerParameter, model->nParametersInteger);
    TRANSFER_ARRAY(t, info->booleanParameter, model->nParametersBoolean);
    transfer_strings(t, info->stringParameter, model->nParametersString);
}

/* What an instance has from the moment that it is made. */
static void transfer_values(Transfer *t, ModelInstance *comp) {
    const MODEL_DATA *model = comp->fmuData->modelData;
    SIMULATION_DATA *now = comp->fmuData->localData[0];
    transfer_parameters(t, model, comp->fmuData->simulationInfo);
    TRANSFER(t, now->timeValue);
    TRANSFER_ARRAY(t, now->realVars, model->nVariablesReal);
    TRANSFER_ARRAY(t, now->integerVars, model->nVariablesInteger);
    TRANSFER_ARRAY(t, now->booleanVars, model->nVariablesBoolean);
    transfer_strings(t, now->stringVars, model->nVariablesString);
}

static void transfer_events(Transfer *t, const MODEL_DATA *model, SIMULATION_INFO *info) {
    TRANSFER_ARRAY(t, info->realVarsPre, model->nVariablesReal);
    TRANSFER_ARRAY(t, info->integerVarsPre, model->nVariablesInteger);
    TRANSFER_ARRAY(t, info->booleanVarsPre, model->nVariablesBoolean);
    transfer_strings(t, info->stringVarsPre, model->nVariablesString);
    TRANSFER_ARRAY(t, info->relations, model->nRelations);
    TRANSFER_ARRAY(t, info->relationsPre, model->nRelations);
    TRANSFER_ARRAY(t, info->storedRelations, model->nRelations);
    TRANSFER_ARRAY(t, info->zeroCrossings, model->nZeroCrossings);
    TRANSFER_ARRAY(t, info->zeroCrossingsPre, model->nZeroCrossings);
    TRANSFER_ARRAY(t, info->mathEventsValuePre, model->nMathEvents);
    TRANSFER_ARRAY(t, model->samplesInfo, model->nSamples);
    TRANSFER_ARRAY(t, info->samples, model->nSamples);
    TRANSFER_ARRAY(t, info->nextSampleTimes, model->nSamples);
    TRANSFER(t, info->nextSampleEvent);
    TRANSFER(t, info->startTime);
    /* A failed assert leaves these as they were in the middle of an evaluation. */
    if (t->direction == READING) info->discreteCall = info->solveContinuous = info->noThrowDivZero = 0;
}

static void transfer_clocks(Transfer *t, const MODEL_DATA *model, SIMULATION_INFO *info) {
    if (!model->nBaseClocks) return;
    for (BASECLOCK_DATA *clock = info->baseClocks; clock < info->baseClocks + model->nBaseClocks; clock++) {
        TRANSFER(t, clock->intervalCounter);
        TRANSFER(t, clock->interval);
        TRANSFER(t, clock->stats);
        for (int i = 0; i < clock->nSubClocks; i++) TRANSFER(t, clock->subClocks[i].stats);
    }
    SYNC_TIMER timer;
    size_t count = transfer_count(t, (size_t)listLen(info->intvlTimers), sizeof timer);
    if (t->direction != READING) {
        for (LIST_NODE *node = count ? listFirstNode(info->intvlTimers) : NULL; node; node = listNextNode(node))
            periapse_transfer(t, listNodeData(node), sizeof timer);
        return;
    }
    listClear(info->intvlTimers);
    for (size_t i = 0; i < count; i++) {
        TRANSFER(t, timer);
        listPushBack(info->intvlTimers, &timer);
    }
}

/* Where nonlinear systems begin their search, and which variables are the states at present. */
static void transfer_choices(Transfer *t, const MODEL_DATA *model, SIMULATION_INFO *info) {
    if (model->nNonLinearSystems) TRANSFER_ARRAY(t, info->realVarsOld, model->nVariablesReal);
    for (STATE_SET_DATA *set = info->stateSetData; set < info->stateSetData + model->nStateSets; set++) {
        TRANSFER_ARRAY(t, set->rowPivot, set->nDummyStates);
        TRANSFER_ARRAY(t, set->colPivot, set->nCandidates);
    }
}

typedef struct {
    unsigned long long fingerprint;
    long long mode, initialized, terminated, inputs_changed, needs_update;
} StateHead;

static void transfer_state(Transfer *t, ModelInstance *comp, StateHead head) {
    const MODEL_DATA *model = comp->fmuData->modelData;
    SIMULATION_INFO *info = comp->fmuData->simulationInfo;
    TRANSFER(t, head);
    transfer_values(t, comp);
    if (!head.initialized) return;
    transfer_events(t, model, info);
    transfer_clocks(t, model, info);
    transfer_choices(t, model, info);
    periapse_transfer_tables(t, comp);
    transfer_history(t, comp);
    transfer_stepper(t, comp);
}

/* Takes over the memory of `old`, which may be null. Null if memory has run out. */
SavedState *periapse_state_save(ModelInstance *comp, SavedState *old) {
    const Completion *own = comp->completion;
    StateHead head = {fingerprint(comp), comp->state, own->initialized, own->terminated, own->inputs_changed,
                      comp->_need_update};
    Transfer measured = {MEASURING};
    transfer_state(&measured, comp, head);
    SavedState *state = realloc(old, sizeof *state + measured.at);
    if (!state) return NULL;
    state->size = measured.at;
    transfer_state(&(Transfer){WRITING, state->bytes, 0, state->size}, comp, head);
    return state;
}

fmi2Status periapse_state_restore(ModelInstance *comp, const char *bytes, size_t size) {
    Completion *own = comp->completion;
    StateHead head = {0};
    Transfer first_look = {READING, (char *)bytes, 0, size};
    TRANSFER(&first_look, head);
    if (head.fingerprint != fingerprint(comp)) {
        FILTERED_LOG(comp, fmi2Error, LOG_STATUSERROR, "the saved state is of another model, or of another build of it")
        return fmi2Error;
    }
    if (head.initialized && !own->initialized) {
        /* Only an initialization makes the model's tables and clocks, and it needs the parameters for that. */
        transfer_values(&first_look, comp);
        if (periapse_initialize(comp) != fmi2OK) return fmi2Error;
    }
    if (!head.initialized) {
        periapse_history_close(comp);
        if (!periapse_history_open(comp)) return fmi2Error;
    }
    Transfer t = {READING, (char *)bytes, 0, size};
    transfer_state(&t, comp, head);
    if (t.failed || t.at != t.size) {
        FILTERED_LOG(comp, fmi2Error, LOG_STATUSERROR, "the saved state is damaged")
        comp->state = model_state_error;
        return fmi2Error;
    }
    overwriteOldSimulationData(comp->fmuData);
    comp->state = (ModelState)head.mode;
    comp->_need_update = head.needs_update || !head.initialized;
    own->initialized = head.initialized;
    own->terminated = head.terminated;
    own->inputs_changed = head.inputs_changed;
    return fmi2OK;
}

/* Takes a serialized state but for its parameters, for a filter that has initialized the instance with new estimates
   of those. Periapse's runtime finds this by name. */
fmi2Status periapse_restore_memory(fmi2Component c, const char *bytes, size_t size) {
    ModelInstance *comp = c;
    SavedState *own = periapse_state_save(comp, NULL);
    if (!own) return fmi2Error;
    fmi2Status status = periapse_state_restore(comp, bytes, size);
    Transfer parameters = {READING, own->bytes, sizeof(StateHead), own->size};
    transfer_parameters(&parameters, comp->fmuData->modelData, comp->fmuData->simulationInfo);
    free(own);
    comp->_need_update = 1;
    return status;
}

/* Reads the discrete real variables, or writes them and their values before the last event. A filter carries those
   that hold a sample of the states. Periapse's runtime finds this by name. */
void periapse_discrete_reals(fmi2Component c, double *values, int write) {
    ModelInstance *comp = c;
    const MODEL_DATA *model = comp->fmuData->modelData;
    size_t first = model->nVariablesReal - model->nDiscreteReal;
    size_t size = model->nDiscreteReal * sizeof *values;
    if (!write) {
        memcpy(values, comp->fmuData->localData[0]->realVars + first, size);
        return;
    }
    memcpy(comp->fmuData->localData[0]->realVars + first, values, size);
    memcpy(comp->fmuData->simulationInfo->realVarsPre + first, values, size);
    comp->_need_update = 1;
}
