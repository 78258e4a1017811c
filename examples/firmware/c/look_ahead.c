/* Every 10 ms, predicts the displacement one second later, and warns before it passes a limit. */
#include "ahead.h"
#include "board.h"
#include "plant.h"

#include <math.h>
#include <stdbool.h>

/* Metres of travel. */
#define LIMIT 0.035f

int main(void) {
    plant rig = plant_at_rest(0.05f, PI);
    bool warned = false;
    timer_start();
    for (uint32_t tick = 0; tick < 20000; tick++) {
        timer_wait();
        if (tick == 3000) rig.amp = 0.14f; /* The drive is turned up, and the resonance starts to build. */
        if (tick % 10 == 0) {
            const float phase = (float)(tick % 2000) * (PI / 1000);
            const ahead_parameters now = {.amp = rig.amp, .phase = phase, .position = rig.position, .velocity = rig.velocity};
            float predicted;
            /* A state outside the ranges that were verified is an error. */
            if (ahead_y_ahead(&now, &predicted)) return 1;
            if (tick % 250 == 0) report("sample", tick, predicted, rig.position);
            if (fabsf(predicted) > LIMIT && !warned) {
                report("warning", tick, predicted, rig.position);
                warned = true;
            }
        }
        if (fabsf(rig.position) > LIMIT) {
            report("crossed", tick, rig.position, rig.position);
            return !warned;
        }
        plant_step(&rig);
    }
    return 1;
}
