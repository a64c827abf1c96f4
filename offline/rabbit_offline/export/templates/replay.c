/* Runs the exported tick on rows of doubles from the standard input, for replay.py.
 *
 * In:  t, q[5], dq[5], contacts[2], lean, walk, and the speed or NaN for the proved gait
 * Out: torque[4], margin, lean, mode, guaranteed, and the seconds that the call took
 */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "rabbit_tick.h"

int main(void)
{
    static rabbit_memory memory;
    static rabbit_sample sample;
    rabbit_request request = RABBIT_REQUEST_DEFAULT;
    rabbit_command command;
    double row[16];

    rabbit_reset(&memory);
    while (fread(row, sizeof row, 1, stdin) == 1) {
        struct timespec start, end;

        sample.t = row[0];
        memcpy(sample.q, row + 1, sizeof sample.q);
        memcpy(sample.dq, row + 6, sizeof sample.dq);
        sample.contacts[0] = (int)row[11];
        sample.contacts[1] = (int)row[12];
        request.lean = row[13];
        request.walk = (int)row[14];
        request.own_speed = !isnan(row[15]);
        request.speed = row[15];
        clock_gettime(CLOCK_MONOTONIC, &start);
        rabbit_tick(&memory, &sample, &request, &command);
        clock_gettime(CLOCK_MONOTONIC, &end);
        const double answer[9] = {
            command.torque[0], command.torque[1], command.torque[2], command.torque[3],
            command.margin, command.lean, command.mode, command.guaranteed,
            (end.tv_sec - start.tv_sec) + 1e-9 * (end.tv_nsec - start.tv_nsec),
        };
        fwrite(answer, sizeof answer, 1, stdout);
    }
    return 0;
}
