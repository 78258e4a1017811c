/* Follows a motor whose speed rises in steps. Each new response starts where the last one stands. */
#include "board.h"
#include "plant.h"
#include "variable_drive.h"

/* The ticks from one change of speed to the next. */
#define STAGE 500

int main(void) {
    variable_drive_parameters now = {.rate = 8};
    plant rig = plant_at_rest(0.5f, now.rate);
    timer_start();
    for (uint32_t stage = 0; stage < 12; stage++) {
        variable_drive_response response;
        if (variable_drive_init(&response, &now)) return 1;
        for (uint32_t tick = 0; tick < STAGE; tick++) {
            timer_wait();
            if (tick % 100 == 0) report("sample", stage * STAGE + tick, variable_drive_y_at_tick(&response, tick), rig.position);
            plant_step(&rig);
        }
        now.position = variable_drive_y_at_tick(&response, STAGE);
        now.velocity = variable_drive_y_dot_at_tick(&response, STAGE);
        now.phase += now.rate * (STAGE / 1000.0f);
        while (now.phase >= 2 * PI) now.phase -= 2 * PI;
        rig.rate = now.rate += 0.5f;
    }
    return 0;
}
