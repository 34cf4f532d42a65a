#include "ctrl.h"
#include <math.h>
#include <string.h>

P_ctrl_T ctrl_P = { 3.0, 3.0, 3.0, 1 };
ExtU_ctrl_T ctrl_U;
ExtY_ctrl_T ctrl_Y;
static RT_MODEL_ctrl_T ctrl_M_;
RT_MODEL_ctrl_T *const ctrl_M = &ctrl_M_;

void ctrl_step(void)
{
  real_T rtb_Sum[3];
  real_T rtb_Norm = 0.0;
  real_T rtb_Scale;
  int32_T i;
  for (i = 0; i < 3; i++) {
    rtb_Sum[i] = -ctrl_P.gain * (ctrl_U.q[0] < 0.0 ? -2.0 : 2.0) * ctrl_U.q[i + 1] - ctrl_P.damping * ctrl_U.rate[i];
    rtb_Norm += rtb_Sum[i] * rtb_Sum[i];
  }

  rtb_Norm = sqrt(rtb_Norm);
  rtb_Scale = rtb_Norm > ctrl_P.limit ? ctrl_P.limit / rtb_Norm : 1.0;
  for (i = 0; i < 3; i++) {
    ctrl_Y.torque[i] = ctrl_P.enabled ? rtb_Scale * rtb_Sum[i] : 0.0;
  }
}

void ctrl_initialize(void)
{
  ctrl_M->errorStatus = NULL;
  (void)memset(&ctrl_U, 0, sizeof(ExtU_ctrl_T));
  (void)memset(&ctrl_Y, 0, sizeof(ExtY_ctrl_T));
}

void ctrl_terminate(void)
{
}
