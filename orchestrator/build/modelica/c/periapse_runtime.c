/* All that Periapse adds to an FMU and that is the same for every model. It is one unit, so that the integrator's
   functions can be static. */
#include <complex.h>
#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../periapse/completion.h"
#include "../simulation/solver/delay.h"
#include "../simulation/solver/model_help.h"
#include "../simulation/solver/spatialDistribution.h"

#undef ERROR /* of windows.h */
#define LINKAGE static
#include "../periapse/crossings.c"
#include "../periapse/dormand_prince.c"
#include "../periapse/integrator.c"
#include "../periapse/members.c"
#include "../periapse/radau.c"

#include "../periapse/series.c"
#include "../periapse/delay_line.c"
#include "../periapse/transport.c"
#include "../periapse/history.c"
#include "../periapse/co_simulation.c"
#include "../periapse/state.c"
