/* The realistic robot on level ground, as rabbit_safe.simulator models it, on MuJoCo's C library. */
#ifndef PLANT_H
#define PLANT_H

#include <mujoco/mujoco.h>

enum { LONGEST_DELAY = 64 }; /* ticks */

/* One drawn robot, in the order in which campaign.py writes it. The delays are in ticks. */
typedef struct {
    double tick, delay, drive_lag, strengths[4], torque_limits[4];
    double encoder_step, rate_lag, switch_force, switch_delay;
    double set_time, standing_impratio, standing_tolerance;
    double angle_ranges[5][2], qpos[7];
} Robot;

typedef struct {
    Robot robot;
    mjModel *model;
    mjData *data;
    long ticks;
    double time, last_swing, walking_impratio, walking_tolerance;
    double sent[LONGEST_DELAY][4], torque[4];
    int closed[LONGEST_DELAY][2];
    /* What the encoders and the switches read */
    double angles[4], rates[4];
    int switches[2];
    /* The truth */
    int down[2], fallen;
} Plant;

/* Put the robot at rest in its first pose. */
void plant_start(Plant *plant, mjModel *model, const Robot *robot);

/* Send four torques, and let one tick pass. */
void plant_advance(Plant *plant, const double torque[4]);

#endif
