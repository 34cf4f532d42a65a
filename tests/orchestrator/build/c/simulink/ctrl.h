#ifndef RTW_HEADER_ctrl_h_
#define RTW_HEADER_ctrl_h_
#include "rtwtypes.h"

typedef struct P_ctrl_T_ P_ctrl_T;
typedef struct tag_RTM_ctrl_T RT_MODEL_ctrl_T;

typedef struct {
  real_T q[4];                         /* '<Root>/q' */
  real_T rate[3];                      /* '<Root>/rate' */
} ExtU_ctrl_T;

typedef struct {
  real_T torque[3];                    /* '<Root>/torque' */
} ExtY_ctrl_T;

struct P_ctrl_T_ {
  real_T gain;                         /* Variable: gain
                                        * Referenced by: '<Root>/Gain'
                                        */
  real_T damping;
  real_T limit;
  boolean_T enabled;
};

struct tag_RTM_ctrl_T {
  const char_T * volatile errorStatus;
};

extern P_ctrl_T ctrl_P;
extern ExtU_ctrl_T ctrl_U;
extern ExtY_ctrl_T ctrl_Y;
extern RT_MODEL_ctrl_T *const ctrl_M;

extern void ctrl_initialize(void);
extern void ctrl_step(void);
extern void ctrl_terminate(void);
#endif
