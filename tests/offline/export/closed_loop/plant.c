/* Each function follows its namesake in disturbed_plant.py, mujoco_plant.py or sensors.py. */
#include "plant.h"

#include <math.h>
#include <string.h>

enum { HIP, HEAD, LEFT_KNEE, LEFT_FOOT, RIGHT_KNEE, RIGHT_FOOT }; /* The model's sites */

static int below_ground(const Plant *plant, int site)
{
    return plant->data->site_xpos[3 * site + 2] < 0.0;
}

static void locate(Plant *plant)
{
    mj_kinematics(plant->model, plant->data);
    plant->down[0] = below_ground(plant, LEFT_FOOT);
    plant->down[1] = below_ground(plant, RIGHT_FOOT);
}

static void stop_creep(Plant *plant)
{
    const Robot *robot = &plant->robot;

    if (!(plant->down[0] && plant->down[1]))
        plant->last_swing = plant->time;
    const int stands = plant->time - plant->last_swing > robot->set_time;
    plant->model->opt.impratio = stands ? robot->standing_impratio : plant->walking_impratio;
    plant->model->opt.tolerance = stands ? robot->standing_tolerance : plant->walking_tolerance;
}

static void check(Plant *plant)
{
    for (int k = 0; k < 5; ++k) {
        const double angle = plant->data->qpos[2 + k], *range = plant->robot.angle_ranges[k];
        plant->fallen |= !(range[0] <= angle && angle <= range[1]);
    }
    plant->fallen |= below_ground(plant, HIP) || below_ground(plant, HEAD)
        || below_ground(plant, LEFT_KNEE) || below_ground(plant, RIGHT_KNEE);
}

static void send_late(Plant *plant, const double torque[4], double dt)
{
    const Robot *robot = &plant->robot;
    const long late = plant->ticks - (long)robot->delay;
    const double *acting = plant->sent[late < 0 ? 0 : late % LONGEST_DELAY];
    const double gain = -expm1(-dt / robot->drive_lag);

    for (int k = 0; k < 4; ++k) {
        plant->sent[plant->ticks % LONGEST_DELAY][k] = robot->strengths[k] * torque[k];
        const double limit = robot->torque_limits[k], goal = fmin(fmax(acting[k], -limit), limit);
        const double now = plant->ticks ? plant->torque[k] : goal;
        plant->torque[k] = now + gain * (goal - now);
        plant->data->ctrl[k] = goal + (now - goal) * gain * robot->drive_lag / dt;
    }
}

static void sample_encoders(Plant *plant, double dt)
{
    const double step = plant->robot.encoder_step, gain = -expm1(-dt / plant->robot.rate_lag);

    for (int k = 0; k < 4; ++k) {
        const double angle = step * nearbyint(plant->data->qpos[3 + k] / step);
        if (dt > 0)
            plant->rates[k] += gain * ((angle - plant->angles[k]) / dt - plant->rates[k]);
        plant->angles[k] = angle;
    }
}

static void sample_switches(Plant *plant)
{
    const long late = plant->ticks - (long)plant->robot.switch_delay;

    for (int foot = 0; foot < 2; ++foot) {
        const int closed = plant->data->sensordata[foot] >= plant->robot.switch_force;
        plant->closed[plant->ticks % LONGEST_DELAY][foot] = closed;
        if (late >= 0)
            plant->switches[foot] = plant->closed[late % LONGEST_DELAY][foot];
    }
}

void plant_start(Plant *plant, mjModel *model, const Robot *robot)
{
    *plant = (Plant){.robot = *robot, .model = model, .data = mj_makeData(model)};
    plant->walking_impratio = model->opt.impratio;
    plant->walking_tolerance = model->opt.tolerance;
    memcpy(plant->data->qpos, robot->qpos, sizeof robot->qpos);
    locate(plant);
    memcpy(plant->switches, plant->down, sizeof plant->down);
    sample_encoders(plant, 0.0);
}

void plant_advance(Plant *plant, const double torque[4])
{
    /* The tick, rounded as the Python plant rounds it */
    const double dt = (plant->time + plant->robot.tick) - plant->time;

    send_late(plant, torque, dt);
    plant->model->opt.timestep = dt / 2;
    mj_step(plant->model, plant->data);
    mj_step(plant->model, plant->data);
    plant->time += dt;
    locate(plant);
    stop_creep(plant);
    check(plant);
    sample_switches(plant);
    sample_encoders(plant, dt);
    ++plant->ticks;
}
