/* The exported tick drives a robot on MuJoCo, with no Python in the loop: walk MODEL.mjb
 *
 * The standard input holds a Robot and then a Cue for each tick. The standard output receives a Row
 * for each tick. The run ends early at a fall, or when the tick says that it has stopped.
 */
#include <stdio.h>

#include "plant.h"
#include "rabbit_tick.h"

typedef struct {
    double t, lean, walk, pitch_error, gyro_error;
} Cue;

typedef struct {
    double torque[4], mode, hip_x, feet_down, fallen;
} Row;

static rabbit_sample measure(const Plant *plant, const Cue *cue)
{
    rabbit_sample sample = {.t = cue->t, .contacts = {plant->switches[0], plant->switches[1]}};

    sample.q[0] = plant->data->qpos[2] + cue->pitch_error;
    sample.dq[0] = plant->data->qvel[2] + cue->gyro_error;
    for (int k = 0; k < 4; ++k) {
        sample.q[1 + k] = plant->angles[k];
        sample.dq[1 + k] = plant->rates[k];
    }
    return sample;
}

int main(int count, char **words)
{
    static rabbit_memory memory;
    rabbit_request request = RABBIT_REQUEST_DEFAULT;
    rabbit_command command;
    mjModel *model = count == 2 ? mj_loadModel(words[1], NULL) : NULL;
    Robot robot;
    Plant plant;
    Cue cue;

    if (!model || fread(&robot, sizeof robot, 1, stdin) != 1) {
        fputs("walk: name an MJB file, and give a robot on the standard input\n", stderr);
        return 2;
    }
    plant_start(&plant, model, &robot);
    rabbit_reset(&memory);
    while (fread(&cue, sizeof cue, 1, stdin) == 1) {
        const rabbit_sample sample = measure(&plant, &cue);

        request.lean = cue.lean;
        request.walk = (int)cue.walk;
        rabbit_tick(&memory, &sample, &request, &command);
        plant_advance(&plant, command.torque);
        const Row row = {
            {command.torque[0], command.torque[1], command.torque[2], command.torque[3]},
            command.mode, plant.data->qpos[0], plant.down[0] + plant.down[1], plant.fallen,
        };
        fwrite(&row, sizeof row, 1, stdout);
        if (plant.fallen || command.mode == RABBIT_MODE_STOPPED)
            break;
    }
    mj_deleteData(plant.data);
    mj_deleteModel(model);
    return 0;
}
